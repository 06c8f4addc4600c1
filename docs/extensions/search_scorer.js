// Sphinx's own weights, except that a page which explains a word comes before the many attributes
// and options that bear it as a name.
var Scorer = {
  score: ([page, title, anchor, description, score]) => {
    const isMember = /^butables[.-][\w-]+\./.test(title);
    if (isMember) return score / 10;
    return page.startsWith("guides/") || page === "reference/glossary" ? score + 1 : score;
  },
  objNameMatch: 11,
  objPartialMatch: 1,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
