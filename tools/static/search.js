// Sphinx ranks the book's hundreds of source chapters as high as its guide. Here a term of the
// glossary leads to the page that explains it, a public name to its entry, and the guide comes next.
const BONUS = { guide: 30, reference: 15, evidence: 10, theory: 10, paper: 10 }; // a title scores 15
Scorer.objNameMatch = 60;
const PART_OF_A_TERM = 75; // as "Shapley" is: just below a public name that matches in full
Scorer.score = ([page, title, , isName, score]) =>
  score + (BONUS[page.split("/")[1]] ?? 0) - (isName ? title.split(".").length : 0); // fit, then Frank.fit

// So that "Control variates" and "control-variate" are one term.
function stems(text) {
  const stemmer = new Stemmer();
  return ` ${splitQuery(text.toLowerCase()).map((word) => stemmer.stemWord(word)).join(" ")} `;
}

function explaining(query) {
  const { docnames, titles, filenames } = Search._index;
  const asked = stems(query);
  return Object.entries(TERMS).flatMap(([term, [page, anchor]]) => {
    const words = stems(term);
    if (!words.includes(asked)) return [];
    const k = docnames.indexOf(page);
    return [[page, titles[k], anchor, null, words === asked ? 1000 : PART_OF_A_TERM, filenames[k]]];
  });
}

// Results are listed from last to first. A page is listed once, and so is each name on it.
const performSearch = Search._performSearch;
Search._performSearch = (query, ...rest) => {
  const results = [...performSearch(query, ...rest), ...explaining(query)].sort((a, b) => a[4] - b[4]);
  const keys = results.map(([page, title, , isName]) => page + (isName ? title : ""));
  return results.filter((_, i) => keys.lastIndexOf(keys[i]) === i);
};
