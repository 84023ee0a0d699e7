// Buttons, labelled fields and lists of choices.

import { asProblem } from '../core/api.js';
import { fill, h } from '../core/dom.js';
import { icon } from './icons.js';
import { toast } from './notices.js';

/** @import { IconName } from './icons.js' */
/** @typedef {[value: string, label: string]} Choice */

/**
 * While `action` is pending further presses are ignored, and its Problem is shown as a toast.
 * @param {string} label
 * @param {() => unknown} action
 * @param {{ symbol?: IconName, look?: string, disabled?: boolean }} [options]
 */
export function button(label, action, { symbol, look = '', disabled } = {}) {
  const element = h('button', { type: 'button', class: `button ${look}`, disabled, click },
    symbol && icon(symbol), h('span', {}, label));
  async function click() {
    if (element.ariaDisabled) return;
    element.ariaDisabled = 'true';
    try {
      await action();
    } catch (error) {
      toast(asProblem(error));
    } finally {
      element.ariaDisabled = null;
    }
  }
  return element;
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [look]
 */
export function field(label, control, look = '') {
  return h('label', { class: `field ${look}` },
    h('span', { class: 'field-label' }, label), control);
}

/** @param {Record<string, import('../core/dom.js').Attribute>} [attributes] */
export function textInput(attributes) {
  return h('input', {
    type: 'text', autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes,
  });
}

/**
 * @param {Choice[]} choices
 * @param {string} [value]
 * @param {Record<string, import('../core/dom.js').Attribute>} [attributes]
 */
export function select(choices, value, attributes) {
  const list = h('select', attributes);
  offer(list, choices, value);
  return list;
}

/**
 * Replaces the choices. The first is chosen unless `value` is among them.
 * @param {HTMLSelectElement} list
 * @param {Choice[]} choices
 * @param {string} [value]
 */
export function offer(list, choices, value) {
  fill(list, choices.map(([key, label]) => new Option(label, key, false, key === value)));
}

/**
 * @param {{ name: string }[]} things
 * @returns {Choice[]}
 */
export function byName(things) {
  return things.map(({ name }) => [name, name]);
}

/**
 * The trimmed values of the form's named controls.
 * @param {HTMLFormElement} form
 * @returns {Record<string, string>}
 */
export function formValues(form) {
  return Object.fromEntries(
    [...new FormData(form)].map(([name, value]) => [name, `${value}`.trim()]));
}

/**
 * A form whose submission stays on the page.
 * @param {string} look
 * @param {() => unknown} action
 * @param {...(import('../core/dom.js').Child | import('../core/dom.js').Child[])} children
 */
export function localForm(look, action, ...children) {
  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    action();
  }
  return h('form', { class: look, novalidate: true, submit }, ...children);
}
