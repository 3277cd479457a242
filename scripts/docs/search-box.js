// Fills TypeDoc's search dialog from the entries that search.mjs writes. TypeDoc still handles its keys.
{
  const maxResults = 10;
  const excerptChars = 170;
  const byId = (name) => document.getElementById(`tsd-search-${name}`);

  /** Punctuation around a word is ignored, so that a pasted error message matches. */
  const wordsOf = (query) => query.toLowerCase().match(/[\p{L}\d](?:[^\s`|]*[\p{L}\d])?/gu) ?? [];

  /** Zero unless the entry has every word. */
  const scoreOf = ({ name, parent = "", text, weight }, words) => {
    const [title, body] = [name.toLowerCase(), `${parent} ${text}`.toLowerCase()];
    const scores = words.map((word) => (title.includes(word) ? 20 : 0) + Math.log2(body.split(word).length));
    if (scores.includes(0)) return 0;
    const phrase = words.join(" ");
    const isExactName = title === phrase && weight <= 1;
    const boost = isExactName ? (weight < 1 ? 10 : 15) : words.length > 1 && body.includes(phrase) ? 5 : 1;
    return weight * boost * scores.reduce((sum, score) => sum + score);
  };

  /** The earliest passage with the most of the words. */
  const excerptOf = (text, words, pattern) => {
    const passageAt = (index) => {
      const from = index < 40 ? 0 : Math.min(index, text.indexOf(" ", index - 40) + 1 || index);
      const end = from + excerptChars;
      return `${from > 0 ? "…" : ""}${text.slice(from, end)}${end < text.length ? "…" : ""}`;
    };
    const rank = (passage) => [...words, words.join(" ")].filter((word) => passage.toLowerCase().includes(word)).length;
    const passages = [...text.matchAll(pattern)].map(({ index }) => passageAt(index));
    return passages.reduce((best, passage) => (rank(passage) > rank(best) ? passage : best), passageAt(0));
  };

  const element = (tag, properties, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };

  const resultOf = ({ name, parent, url, text }, index, words) => {
    const pattern = new RegExp(`(${words.map((word) => word.replace(/[^\p{L}\d]/gu, "\\$&")).join("|")})`, "gi");
    // `split` with a capturing group puts the matches at the odd indexes.
    const marked = (all) => all.split(pattern).map((piece, i) => (i % 2 ? element("mark", {}, piece) : piece));
    const label = element(
      "span",
      { className: "text" },
      parent ? element("span", { className: "parent" }, `${parent}.`) : "",
      ...marked(name),
      element("span", { className: "excerpt" }, ...marked(excerptOf(text, words, pattern))),
    );
    const href = document.documentElement.dataset.base.replace(/\/?$/, "/") + url;
    return element("li", { id: `search-result-${index}`, role: "option" }, element("a", { href, tabIndex: -1 }, label));
  };

  const search = () => {
    if (!window.searchEntries) return;
    const words = wordsOf(byId("input").value);
    const found = (words.length > 0 ? window.searchEntries : [])
      .map((entry) => ({ entry, score: scoreOf(entry, words) }))
      .filter(({ score }) => score > 0)
      .sort((a, b) => b.score - a.score)
      .slice(0, maxResults);
    byId("results").replaceChildren(...found.map(({ entry }, index) => resultOf(entry, index, words)));
    byId("input").setAttribute("aria-activedescendant", "");
    byId("status").textContent = words.length > 0 && found.length === 0 ? "No page has all of these words." : "";
  };

  byId("input").addEventListener("input", search);
  byId("script").addEventListener("load", search);
  search();
}
