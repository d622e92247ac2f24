// A table that sorts by any column, and shows many rows a page at a time. The address holds its order.

import * as address from "./address.js";
import { button, fill, html } from "./dom.js";
import { compareNames, number } from "./format.js";

const PAGE_ROWS = 100;

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => string | number} value what the column sorts by
 * @property {(row: Row) => import("./dom.js").Child} [cell] what it shows, if not the value
 * @property {boolean} [numeric]
 * @property {string} [class] for its cells; a "wide" column is left out on a phone
 */

/** @param {Column<any>} column */
const classOf = (column) => [column.numeric && "numeric", column.class].filter(Boolean).join(" ") || null;

/** @template Row */
export class Table {
  /** @type {Row[]} */
  rows = [];
  visible = PAGE_ROWS;
  element = html("div", { class: "table" });

  /**
   * @param {string} label
   * @param {Column<Row>[]} columns
   * @param {string} nothing said in place of an empty table
   * @param {(row: Row) => import("./dom.js").Attributes} rowAttributes
   */
  constructor(label, columns, nothing, rowAttributes = () => ({})) {
    this.label = label;
    this.columns = columns;
    this.nothing = nothing;
    this.rowAttributes = rowAttributes;
    this.sortKey = `sort-${label.toLowerCase()}`;
  }

  get descending() {
    return address.get(this.sortKey).startsWith("-");
  }

  get sortColumn() {
    return this.columns.find(({ title }) => title === address.get(this.sortKey).replace(/^-/, ""));
  }

  /** @param {Row[]} rows */
  show(rows = this.rows) {
    this.rows = rows;
    if (rows.length === 0) {
      fill(this.element, html("p", { class: "nothing" }, this.nothing));
      return;
    }
    const hidden = rows.length - this.visible;
    fill(this.element,
      html("table", { "aria-label": this.label },
        html("thead", {}, html("tr", {}, ...this.columns.map((column) => this.#heading(column)))),
        html("tbody", {}, ...this.#sorted().slice(0, this.visible).map((row) => this.#row(row)))),
      hidden > 0 && button(`Show more (${number(hidden)} left)`, () => {
        this.visible += 2 * PAGE_ROWS;
        this.show();
      }, { class: "more", "data-key": "more" }));
  }

  #sorted() {
    const column = this.sortColumn;
    if (!column) return this.rows;
    const sign = this.descending ? -1 : 1;
    return [...this.rows].sort((a, b) => {
      const [x, y] = [column.value(a), column.value(b)];
      return sign * (column.numeric ? Number(x > y) - Number(x < y) : compareNames(`${x}`, `${y}`));
    });
  }

  /** @param {Column<Row>} column */
  #heading(column) {
    const sorted = column === this.sortColumn;
    const sort = () => {
      const descending = sorted ? !this.descending : column.numeric;
      address.set({ [this.sortKey]: `${descending ? "-" : ""}${column.title}` });
      this.show();
    };
    return html("th", {
      scope: "col",
      class: classOf(column),
      "aria-sort": sorted && (this.descending ? "descending" : "ascending"),
    }, button(column.title, sort, { "data-key": `sort ${column.title}` }));
  }

  /** @param {Row} row */
  #row(row) {
    return html("tr", this.rowAttributes(row), ...this.columns.map((column) =>
      html("td", { class: classOf(column) }, (column.cell ?? column.value)(row))));
  }
}
