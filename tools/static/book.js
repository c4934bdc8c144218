// MathJax breaks no lines. A formula that is a little too wide shrinks; a wider one scrolls.
const SMALLEST_FORMULA = 0.8;

function overflow(box) {
  return box.scrollWidth - box.clientWidth;
}

function fitFormulas() {
  for (const formula of document.querySelectorAll("div.math mjx-container")) {
    const math = formula.firstElementChild;
    math.style.fontSize = "";
    if (overflow(formula) > 0) {
      const scale = formula.clientWidth / formula.scrollWidth - 0.01;
      math.style.fontSize = `${100 * Math.max(scale, SMALLEST_FORMULA)}%`;
    }
  }
}

// A phone shows no scroll bar until it is touched, so a box that scrolls sideways says so.
const BOXES = `.pst-scrollable-table-container, .output.text_html, .output.columns, .gmmn .scroll,
  div.math, div.math mjx-container`;

function markScrolling() {
  for (const box of document.querySelectorAll(BOXES)) {
    box.classList.toggle("scrolls", overflow(box) > 2);
  }
}

function layOut() {
  fitFormulas();
  markScrolling();
}

window.addEventListener("resize", layOut);
document.addEventListener("toggle", layOut, true); // a folded cell is opened
window.addEventListener("load", async () => {
  for (const printed of document.querySelectorAll(".output.stream")) {
    printed.classList.toggle("columns", /\S {3}/.test(printed.textContent)); // must not wrap
  }
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  layOut();
});
