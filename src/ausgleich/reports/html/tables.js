// Sorting, filtering and unfolding the rows that the page already holds.

// Some columns give the unit in each cell, and mix small units with large ones.
const PARTS_OF_UNIT = { mm: 1000, mgon: 1000, mrad: 1000, arcsec: 3600 };

/** The value of a cell, which may be in degrees, minutes and seconds; NaN if it is empty. */
function numberIn(cell) {
  const angle = /^(-?)(\d+)°(\d+)'([\d.]+)"/.exec(cell);
  if (!angle) return parseFloat(cell) / (PARTS_OF_UNIT[cell.split(" ")[1]] ?? 1);
  return (angle[1] ? -1 : 1) * (Number(angle[2]) + angle[3] / 60 + angle[4] / 3600);
}

const pointsOf = (row) => row.dataset.points?.split(" ").map(Number) ?? [];

class Listing {
  static collator = new Intl.Collator("en", { numeric: true });

  constructor(element) {
    this.key = element.dataset.key;
    this.firstRows = Number(element.dataset.firstRows);
    this.body = element.querySelector("tbody");
    this.headers = [...element.querySelectorAll("th")];
    this.rows = [...this.body.rows];
    this.ordered = this.rows;
    this.linked = this.rows.some((row) => row.dataset.points);
    this.limit = this.firstRows;
    this.words = [];
    this.point = null;
    this.texts = new Map();
    this.addFooter(element);
    this.headers.forEach((header, column) => {
      header.addEventListener("click", () => this.sortBy(column));
      header.addEventListener("keydown", (event) => {
        if (event.key !== "Enter" && event.key !== " ") return;
        event.preventDefault();
        this.sortBy(column);
      });
    });
    element.querySelector("input")?.addEventListener("input", (event) => {
      this.words = event.target.value.toLowerCase().split(/\s+/).filter(Boolean);
      this.limit = this.firstRows;
      this.refresh();
    });
    this.report(this.rows.length);
  }

  addFooter(element) {
    const add = (parent, name, properties) =>
      parent.appendChild(Object.assign(document.createElement(name), properties));
    const footer = add(element, "div", { className: "controls" });
    this.count = add(footer, "span", { className: "count", role: "status" });
    this.buttons = [["Show more", 500], ["Show all", Infinity]].map(([textContent, more]) =>
      add(footer, "button", {
        type: "button",
        textContent,
        onclick: () => {
          this.limit += more;
          this.refresh();
        },
      }));
    this.onPaper = add(element, "p", { className: "note on-paper" });
  }

  /** Each click moves on: ascending, descending, by size where signs differ, the first order. */
  sortBy(column) {
    const header = this.headers[column];
    const numeric = !header.classList.contains("text");
    const keyed = this.rows.map((row) => {
      const cell = row.cells[column].textContent;
      const key = numeric ? numberIn(cell) : cell;
      return { row, key, empty: key === "" || Number.isNaN(key) };
    });
    const signed = numeric && keyed.some(({ key }) => key < 0) && keyed.some(({ key }) => key > 0);
    const rising = numeric ? (a, b) => a - b : Listing.collator.compare;
    const orders = { ascending: rising, descending: (a, b) => rising(b, a) };
    if (signed) orders.other = (a, b) => Math.abs(b) - Math.abs(a);
    const names = Object.keys(orders);
    const order = names[names.indexOf(header.getAttribute("aria-sort")) + 1];
    for (const each of this.headers) each.removeAttribute("aria-sort");
    if (order) {
      header.setAttribute("aria-sort", order);
      keyed.sort((a, b) => (a.empty || b.empty ? a.empty - b.empty : orders[order](a.key, b.key)));
    }
    this.ordered = keyed.map(({ row }) => row);
    // Emptying the body first spares the browser from taking the rows out one at a time.
    this.body.replaceChildren();
    this.refresh();
    this.body.append(...this.ordered);
  }

  showOnly(point) {
    if (!this.linked || point === this.point) return;
    this.point = point;
    this.refresh();
  }

  matches(row) {
    if (this.point && !pointsOf(row).includes(this.point.index)) return false;
    if (this.words.length && !this.texts.has(row)) {
      this.texts.set(row, [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());
    }
    return this.words.every((word) => this.texts.get(row).includes(word));
  }

  refresh() {
    let found = 0;
    for (const row of this.ordered) {
      const matches = this.matches(row);
      row.classList.toggle("unmatched", !matches);
      if (matches) row.classList.toggle("folded", ++found > this.limit);
    }
    this.report(found);
  }

  report(found) {
    const number = (count) => count.toLocaleString("en");
    const filters = [];
    if (this.point) filters.push(`point ${this.point.id}`);
    if (this.words.length) filters.push(`“${this.words.join(" ")}”`);
    const filtered = filters.length
      ? `${number(found)} of ${number(this.rows.length)} rows match ${filters.join(" and ")}. `
      : "";
    const folded = found > this.limit;
    const shown = folded ? `Showing the first ${number(this.limit)} of ${number(found)} rows.` : "";
    this.count.textContent = filtered + shown;
    this.onPaper.textContent = filtered;
    this.buttons[0].hidden = found <= this.limit + 500;
    this.buttons[1].hidden = !folded;
  }

  describe(row) {
    return this.headers
      .map((header, column) => [header.textContent, row.cells[column].textContent])
      .filter(([, cell]) => cell)
      .map(([name, cell]) => name.replace(/^(.*?)(?: \[(.*)\])?$/,
        (_, title, unit) => [title === "of" ? "" : title, cell, unit].filter(Boolean).join(" ")))
      .join(" · ");
  }
}
