// The serial field, with the recipe and lot that go with each scan.

import { h, refresh } from '../core/dom.js';
import { recall, remember } from '../core/preferences.js';
import { t } from '../text/text.js';
import { byName, field, localForm, offer, textInput } from '../ui/controls.js';
import { icon } from '../ui/icons.js';
import { holdFocus } from './focus.js';

/** @import { Scans } from './scans.js' */

/** Characters left lying this long give way to the next scan, and do not join its serial. */
const LEFTOVER_MS = 10000;

/**
 * @param {import('../core/types.js').Context} context
 * @param {Scans} scans
 */
export function scanBar({ live, signal }, scans) {
  const serial = serialInput();
  const target = h('span', { class: 'scan-target' });
  const recipe = h('select', {
    change() {
      remember(`recipe.${scans.target}`, recipe.value);
      update();
    },
  });
  const recoverFocus = holdFocus(serial, signal);
  let offered = '';

  function submit() {
    const text = serial.value.trim();
    serial.value = '';
    serial.inputMode = 'none';
    serial.focus();
    if (text) scans.take(text);
  }

  function update() {
    const chosen = scans.recipeFor(scans.target);
    const choices = byName(scans.recipes);
    if (!chosen) choices.unshift(['', t(choices.length > 0 ? 'scan.choose' : 'scan.no_recipes')]);
    if (offered !== JSON.stringify([choices, chosen])) offer(recipe, choices, chosen);
    offered = JSON.stringify([choices, chosen]);
    recipe.classList.toggle('wanted', !chosen);
    refresh(target, icon('scan'), live.fixtures.length > 1 && h('strong', {}, scans.target));
    queueMicrotask(recoverFocus);
  }

  scans.addEventListener('change', update, { signal });
  live.watch(update, signal);
  queueMicrotask(() => serial.focus());
  return localForm('scan-bar', submit,
    h('label', { class: 'scan-serial' }, target, serial),
    h('button', { class: 'button primary' }, t('scan.start')),
    field(t('recipe'), recipe, 'inset'),
    field(t('lot'), lotInput(serial), 'inset'));
}

/** A touch screen's keyboard would cover the verdict, so it opens only on a tap in the field. */
function serialInput() {
  let leftoverTimer = 0;
  const input = textInput({
    'aria-label': t('serial'),
    'placeholder': t('scan.prompt'),
    'inputmode': 'none',
    'pointerdown': () => { input.inputMode = 'text'; },
    'keydown': (/** @type {KeyboardEvent} */ { key }) => {
      if (key === 'Escape') input.value = '';
    },
    'input': () => {
      clearTimeout(leftoverTimer);
      leftoverTimer = setTimeout(() => input.setSelectionRange(0, input.value.length), LEFTOVER_MS);
    },
  });
  return input;
}

/**
 * The lot may be scanned too: its Enter starts nothing, and leads on to the serial.
 * @param {HTMLInputElement} serial
 */
function lotInput(serial) {
  const input = textInput({
    value: recall('lot'),
    placeholder: t('optional'),
    focus: () => input.select(),
    input: () => remember('lot', input.value.trim()),
    keydown: (/** @type {KeyboardEvent} */ event) => {
      if (event.key !== 'Enter' || event.isComposing) return;
      event.preventDefault();
      serial.focus();
    },
  });
  return input;
}
