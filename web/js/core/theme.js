// Light or dark: the system's choice until the user makes one. Paper is always light.

import { recall, remember } from './preferences.js';

const systemDark = matchMedia('(prefers-color-scheme: dark)');

export function isDark() {
  return recall('theme') ? recall('theme') === 'dark' : systemDark.matches;
}

export function toggleTheme() {
  remember('theme', isDark() ? 'light' : 'dark');
  apply(isDark());
}

export function followTheme() {
  apply(isDark());
  systemDark.addEventListener('change', () => apply(isDark()));
  addEventListener('beforeprint', () => apply(false));
  addEventListener('afterprint', () => apply(isDark()));
}

/**
 * Charts paint on a canvas, which style sheets do not reach: the event tells them to paint again.
 * @param {boolean} dark
 */
function apply(dark) {
  document.documentElement.dataset.theme = dark ? 'dark' : 'light';
  dispatchEvent(new Event('themechange'));
}
