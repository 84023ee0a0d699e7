// The parts of the bar at the top.

import { fill, h } from '../core/dom.js';
import { remember } from '../core/preferences.js';
import { soundIsOn, toggleSound } from '../core/sound.js';
import { isDark, toggleTheme } from '../core/theme.js';
import { otherLanguage, switchLanguage, t } from '../text/text.js';
import { icon } from '../ui/icons.js';

/** @param {string} station */
export function brand(station) {
  return h('p', { class: 'brand' }, h('img', { src: 'icon.svg', alt: '' }),
    h('span', {}, h('strong', {}, 'vcomd'), h('span', {}, station)));
}

/** @param {() => void} restart */
export function languageButton(restart) {
  function click() {
    switchLanguage();
    restart();
  }
  return h('button', { class: 'bar-button', lang: otherLanguage(), click }, t('language.other'));
}

export function themeButton() {
  return toggle(t('theme.dark'), isDark, toggleTheme, () => 'theme');
}

export function soundButton() {
  return toggle(t('sound'), soundIsOn, toggleSound, (on) => (on ? 'soundOn' : 'soundOff'));
}

/**
 * @param {import('../core/types.js').Session} session
 * @param {() => void} restart
 */
export function signOutButton({ name, role }, restart) {
  function click() {
    remember('token', '');
    restart();
  }
  return h('button', { class: 'bar-button', title: t('sign_out'), click },
    h('span', { class: 'user' }, h('strong', {}, name), h('span', {}, t(`role.${role}`))),
    icon('signOut'), h('span', { class: 'unseen' }, t('sign_out')));
}

/**
 * @param {string} label
 * @param {() => boolean} isOn
 * @param {() => void} flip
 * @param {(on: boolean) => import('../ui/icons.js').IconName} symbol
 */
function toggle(label, isOn, flip, symbol) {
  const element = h('button', { class: 'bar-button', title: label, 'aria-label': label });
  function show() {
    element.setAttribute('aria-pressed', String(isOn()));
    fill(element, icon(symbol(isOn())));
  }
  element.addEventListener('click', () => {
    flip();
    show();
  });
  show();
  return element;
}
