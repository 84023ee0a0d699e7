// The blocks that pages are made of.

import { h } from '../core/dom.js';
import { UNKNOWN } from '../text/format.js';
import { icon } from './icons.js';

/** @import { Child } from '../core/dom.js' */

/**
 * @param {string} title
 * @param {{ look?: string, aside?: Child }} options
 * @param {...(Child | Child[])} children
 */
export function panel(title, { look = '', aside }, ...children) {
  return h('section', { class: `panel ${look}` },
    h('header', {}, h('h2', {}, title), aside), ...children);
}

/**
 * @param {[name: string, value: Child | Child[]][]} pairs
 * @param {string} [look]
 */
export function facts(pairs, look = 'facts') {
  return h('dl', { class: look }, pairs.map(
    ([name, value]) => h('div', {}, h('dt', {}, name), h('dd', {}, value || UNKNOWN))));
}

/**
 * @template Row
 * @typedef {{ title: string, cell: (row: Row) => Child | Child[], look?: string }} Column
 */

/**
 * @template Row
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 */
export function table(columns, rows) {
  return h('table', {},
    h('thead', {}, h('tr', {},
      columns.map(({ title, look }) => h('th', { scope: 'col', class: look }, title)))),
    h('tbody', {}, rows.map((row) => h('tr', {},
      columns.map(({ cell, look }) => h('td', { class: look }, cell(row) || UNKNOWN))))));
}

/**
 * Fills the place of something that is not there.
 * @param {import('./icons.js').IconName} symbol
 * @param {string} title
 * @param {...(Child | Child[])} children
 */
export function placeholder(symbol, title, ...children) {
  return h('div', { class: 'placeholder' }, icon(symbol), h('strong', {}, title), ...children);
}
