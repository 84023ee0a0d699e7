// Tags, banners and toasts, and the words for a Problem.

import { h } from '../core/dom.js';
import { t } from '../text/text.js';
import { icon } from './icons.js';

/** @import { Problem } from '../core/api.js' */
/** @import { Child } from '../core/dom.js' */
/** @import { IconName } from './icons.js' */
/** @typedef {'neutral' | 'active' | 'pass' | 'fail' | 'error' | 'simulated'} Tone */

const TOAST_MS = 8000;

/** @type {Record<number, import('../text/text.js').TextKey>} */
const PROBLEMS = {
  0: 'problem.unreachable',
  401: 'problem.forbidden',
  403: 'problem.forbidden',
  404: 'problem.not_found',
  409: 'problem.conflict',
  422: 'problem.input',
  503: 'problem.unavailable',
};

/**
 * @param {Tone} tone
 * @param {string} text
 * @param {IconName} [symbol]
 */
export function tag(tone, text, symbol) {
  return h('span', { class: `tag tone-${tone}` }, symbol && icon(symbol), text);
}

/**
 * @param {Tone} tone
 * @param {IconName} symbol
 * @param {string} title
 * @param {Child | Child[]} [text]
 * @param {Child} [action]
 */
export function banner(tone, symbol, title, text, action) {
  return h('div', { class: `banner tone-${tone}` },
    icon(symbol), h('p', {}, h('strong', {}, title), ' ', text), action);
}

/**
 * The daemon's own words, which are English whatever the user's language.
 * @param {string | null} message
 */
export function technical(message) {
  return message && h('span', { class: 'technical', lang: 'en' }, message);
}

/** @param {Problem} problem */
export function problemText({ status }) {
  return t(PROBLEMS[status] ?? (status < 500 ? 'problem.input' : 'problem.station'));
}

/** @param {Problem} problem */
export function problemBanner(problem) {
  return banner('error', 'error', problemText(problem), technical(problem.message));
}

/** @param {Problem} problem */
export function toast(problem) {
  const element = h('div', { class: 'toast', role: 'alert' }, problemBanner(problem));
  document.querySelector('.toast')?.remove();
  document.body.append(element);
  setTimeout(() => element.remove(), TOAST_MS);
}
