// Lays out the tables and formulas of ARTICLES in this page, and lists those that are cut off.
window.addEventListener("load", async () => {
  const column = document.querySelector("article.bd-article");
  const blocks = "table, div.math";
  await window.MathJax?.startup?.promise;
  const lines = [];
  for (const [page, source] of Object.entries(ARTICLES)) {
    const article = new DOMParser().parseFromString(source, "text/html").querySelector("article");
    for (const other of article.querySelectorAll("p, img, iframe, .cell_input")) {
      if (!other.closest(blocks) && !other.querySelector(blocks)) other.remove();
    }
    column.replaceChildren(...article.childNodes);
    for (const folded of column.querySelectorAll("details")) folded.open = true;
    const texts = [...column.querySelectorAll(blocks)].map((block) => block.textContent);
    window.MathJax?.texReset?.();
    await window.MathJax?.typesetPromise?.([column]);
    await document.fonts.ready;
    fitFormulas();
    column.querySelectorAll(blocks).forEach((block, i) => {
      let excess = block.getBoundingClientRect().right - column.getBoundingClientRect().right;
      for (let box = block; box !== column; box = box.parentElement) {
        if (getComputedStyle(box).overflowX !== "visible") {
          excess = Math.max(excess, box.scrollWidth - box.clientWidth);
        }
      }
      const formula = block.querySelector("mjx-container");
      if (block.matches("div")) excess = Math.max(excess, overflow(formula ?? block));
      const start = texts[i].trim().replace(/\s+/g, " ").slice(0, 70);
      if (excess > 2) lines.push(`${page}: ${Math.round(excess)} pixels too wide: ${start}`);
      if (block.matches("div") && (!formula || block.querySelector("mjx-merror"))) {
        lines.push(`${page}: not typeset: ${start}`);
      }
    });
  }
  const report = Object.assign(document.createElement("output"), { id: "report" });
  report.textContent = lines.join("\n");
  document.body.replaceChildren(report);
});
