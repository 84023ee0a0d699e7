// Turns scans into runs, and keeps what became of a scan until a run takes its place.

import { asProblem, fixturePath, request } from '../core/api.js';
import { recall, remember } from '../core/preferences.js';
import { play } from '../core/sound.js';

/** @import { Context, Recipe } from '../core/types.js' */

/**
 * @typedef {'no_connection' | 'no_recipe' | typeof KNOWN_REFUSALS[number] | 'other'} RefusalKind
 *
 * @typedef {object} Refusal
 * @property {string} serial
 * @property {RefusalKind} kind
 * @property {string} detail
 * @property {number} runId of the fixture's newest run at the time
 * @property {boolean} duringRun
 */

/** The problem codes that have words of their own. */
const KNOWN_REFUSALS = /** @type {const} */ (
  ['busy', 'held', 'offline', 'storage', 'serial_busy', 'write_cap']);

/** Raises "change" when recipes or target change, and when a scan is sent or answered. */
export class Scans extends EventTarget {
  /** @type {Map<string, string>} the serial that awaits the daemon's answer, by fixture */
  pending = new Map();
  #live;
  #operator;
  /** @type {Recipe[]} */
  #recipes = [];
  /** Scans go out one by one, so that each is judged knowing the one before. */
  #queue = Promise.resolve();

  /** @param {Context} context */
  constructor({ live, session }) {
    super();
    this.#live = live;
    this.#operator = session.name ?? undefined;
  }

  get recipes() {
    return this.#recipes;
  }

  set recipes(list) {
    this.#recipes = list;
    this.dispatchEvent(new Event('change'));
  }

  /** The fixture that the next scan goes to. Only the operator changes it. */
  get target() {
    const names = this.#live.fixtures.map(({ name }) => name);
    return names.find((name) => name === recall('fixture')) ?? names[0];
  }

  set target(name) {
    remember('fixture', name);
    this.dispatchEvent(new Event('change'));
  }

  /**
   * The one chosen in this browser, or else the one that the fixture ran last. Empty if there is a
   * choice, and nobody has made it.
   * @param {string} fixture
   */
  recipeFor(fixture) {
    const names = this.recipes.map(({ name }) => name);
    if (names.length === 1) return names[0];
    const wanted = recall(`recipe.${fixture}`) || this.#live.runs.get(fixture)?.recipe;
    return names.find((name) => name === wanted) ?? '';
  }

  /**
   * A refusal is remembered across a reload, or the verdict of the panel before would come back
   * and be taken for that of the panel that was refused.
   * @param {string} fixture
   * @returns {Refusal | undefined}
   */
  refusal(fixture) {
    /** @type {Refusal | null} */
    const refusal = JSON.parse(recall(`refusal.${fixture}`) || 'null');
    return refusal?.runId === (this.#live.runs.get(fixture)?.id ?? 0) ? refusal : undefined;
  }

  /**
   * A label that reads "@" and a fixture's name chooses that fixture; all else is a serial.
   * @param {string} text
   */
  take(text) {
    const named = this.#live.fixtures.find(({ name }) => text === `@${name}`);
    if (named) this.target = named.name;
    else this.#enqueue(this.target, text);
  }

  /** @param {string} fixture a simulated one */
  async loadPanel(fixture) {
    const awaited = this.#live.runs.get(fixture)?.state === 'waiting';
    const { serial } = await request('POST', fixturePath(fixture, 'next-panel'));
    if (!awaited) await this.#enqueue(fixture, serial);
  }

  /**
   * @param {string} fixture
   * @param {string} serial
   */
  #enqueue(fixture, serial) {
    const body = {
      serial,
      fixture,
      recipe: this.recipeFor(fixture),
      lot: recall('lot') || undefined,
      operator: this.#operator,
    };
    // From now on, a run that an MES starts here does not change this operator's recipe.
    if (body.recipe) remember(`recipe.${fixture}`, body.recipe);
    this.#queue = this.#queue.then(async () => {
      await this.#start(body);
      this.pending.delete(fixture);
      this.dispatchEvent(new Event('change'));
    });
    return this.#queue;
  }

  /** @param {{ serial: string, fixture: string, recipe: string, lot?: string }} body */
  async #start(body) {
    const run = this.#live.runs.get(body.fixture);
    if (!this.#live.connected) this.#refuse(body, 'no_connection');
    else if (!body.recipe) this.#refuse(body, 'no_recipe');
    // A trigger that is held too long reads the same label twice.
    else if (run?.state === 'done' || run?.serial !== body.serial) await this.#post(body);
  }

  /** @param {{ serial: string, fixture: string }} body */
  async #post(body) {
    this.pending.set(body.fixture, body.serial);
    this.dispatchEvent(new Event('change'));
    // A browser may send a request twice when a kept connection has just closed.
    const headers = { 'Idempotency-Key': crypto.getRandomValues(new Uint32Array(4)).join('-') };
    try {
      this.#live.addRun(await request('POST', 'runs', { body, headers }));
    } catch (error) {
      const { status, code, message } = asProblem(error);
      const kind = KNOWN_REFUSALS.find((known) => known === code) ?? 'other';
      this.#refuse(body, status === 0 ? 'no_connection' : kind, message);
    }
  }

  /**
   * @param {{ serial: string, fixture: string }} scan
   * @param {RefusalKind} kind
   * @param {string} [detail]
   */
  #refuse({ serial, fixture }, kind, detail = '') {
    const run = this.#live.runs.get(fixture);
    // Without a connection the run may have ended long ago, and this be the next panel.
    const duringRun = kind !== 'no_connection' && run !== undefined && run.state !== 'done';
    /** @type {Refusal} */
    const refusal = { serial, kind, detail, runId: run?.id ?? 0, duringRun };
    remember(`refusal.${fixture}`, JSON.stringify(refusal));
    play('attention');
  }
}
