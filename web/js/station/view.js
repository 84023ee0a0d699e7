// The operator's view: the scan bar, and a card for each fixture.

import { asProblem } from '../core/api.js';
import { fill, h } from '../core/dom.js';
import { usableRecipes } from '../core/recipes.js';
import { mayActAs } from '../core/roles.js';
import { loader } from '../ui/loader.js';
import { fixtureCard } from './card.js';
import { scanBar } from './scan-bar.js';
import { Scans } from './scans.js';

/** @import { Context, Recipe } from '../core/types.js' */

/** This view stays open for days, while recipes come and go. */
const RECIPES_EVERY_MS = 10000;

/** @param {Context} context */
export function stationView(context) {
  const { element } = loader(context, usableRecipes, (recipes) => station(context, recipes));
  return h('div', { class: 'view view-station' }, element);
}

/**
 * @param {Context} context
 * @param {Recipe[]} recipes
 */
function station(context, recipes) {
  const { live, session, signal } = context;
  const scans = new Scans(context);
  scans.recipes = recipes;
  if (!mayActAs(session, 'operator')) return cards(context, scans);

  const reloadRecipes = () => usableRecipes().then((list) => { scans.recipes = list; }, asProblem);
  const timer = setInterval(reloadRecipes, RECIPES_EVERY_MS);
  signal.addEventListener('abort', () => clearInterval(timer));
  live.onReturn(reloadRecipes, signal);
  return [scanBar(context, scans), cards(context, scans)];
}

/**
 * @param {Context} context
 * @param {Scans} scans
 */
function cards(context, scans) {
  const { live, signal } = context;
  const element = h('div', { class: 'cards' });
  /** @type {ReturnType<typeof fixtureCard>[]} */
  let shown = [];
  let shownNames = '';

  function update() {
    const names = live.fixtures.map(({ name }) => name);
    if (shownNames !== JSON.stringify(names)) {
      shownNames = JSON.stringify(names);
      shown = names.map((name) => fixtureCard(context, scans, name));
      fill(element, shown.map((card) => card.element));
    }
    live.fixtures.forEach((fixture, index) => shown[index].update(fixture));
  }

  scans.addEventListener('change', update, { signal });
  live.watch(update, signal);
  return element;
}
