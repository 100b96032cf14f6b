"use strict";

const byId = (id) => document.getElementById(id);
const readJson = (id) => JSON.parse(byId(id).textContent);
// The form in which a search compares text: letter case and accents do not count.
const PLAIN_LETTERS = { đ: "d", ð: "d", ı: "i", ł: "l", ø: "o", ß: "ss" };
const plain = (text) =>
  text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f]/g, "").replace(/[đðıłøß]/g, (letter) => PLAIN_LETTERS[letter]);
const grouped = (count) => count.toLocaleString("en-US");

// Text goes in as text, never as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A table that sorts by any heading and keeps the rows that hold every word of a search.
// A row is {keys, text, draw}: a value for each column, what is searched, and its <tr> on demand.
function sortableTable(table, search, counter, mostRows) {
  const headings = [...table.tHead.rows[0].cells];
  const collator = new Intl.Collator("en", { numeric: true });
  let rows = [];
  let shown = [];
  let column = -1;
  let sign = 1;

  function compare({ keys: { [column]: a } }, { keys: { [column]: b } }) {
    return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
  }

  function update() {
    const words = plain(search.value).split(/\s+/);
    shown = rows.filter((row) => words.every((word) => row.text.includes(word)));
    if (column >= 0) shown.sort(compare);
    table.tBodies[0].replaceChildren(...shown.slice(0, mostRows).map((row) => row.draw()));
    const count = Math.min(shown.length, mostRows);
    const advice = shown.length > mostRows ? "; sort or search for the rest" : "";
    counter.textContent =
      count < rows.length ? `${grouped(count)} of ${grouped(rows.length)} shown${advice}` : "";
  }

  headings.forEach((heading, index) => {
    heading.addEventListener("click", () => {
      sign = index === column ? -sign : 1;
      column = index;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      update();
    });
  });
  search.addEventListener("input", update);

  return {
    shown: () => shown,
    fill(newRows) {
      rows = newRows.map((row) => ({ ...row, text: plain(row.text) }));
      update();
    },
  };
}
