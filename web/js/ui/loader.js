// A part of a page that is fetched: loading, failed, or there.

import { asProblem } from '../core/api.js';
import { fill, h } from '../core/dom.js';
import { t } from '../text/text.js';
import { button } from './controls.js';
import { placeholder } from './layout.js';
import { problemText, technical } from './notices.js';

/** @import { Child } from '../core/dom.js' */

/**
 * Loads at once. After a failure it tries again when the connection comes back. Of overlapping
 * loads only the last is shown.
 * @template Data
 * @param {import('../core/types.js').Context} context
 * @param {() => Promise<Data>} fetchData
 * @param {(data: Data) => Child | Child[]} render
 */
export function loader({ live, signal }, fetchData, render) {
  const element = h('div', { class: 'loader' }, loading());
  let latest = 0;
  let failed = false;

  async function reload() {
    const turn = ++latest;
    element.setAttribute('aria-busy', 'true');
    const result = await fetchData().then(
      (data) => ({ data }), (error) => ({ problem: asProblem(error) }));
    if (turn !== latest || signal.aborted) return;
    element.removeAttribute('aria-busy');
    failed = 'problem' in result;
    fill(element, 'problem' in result ? failure(result.problem, reload) : render(result.data));
  }

  live.onReturn(() => failed && reload(), signal);
  reload();
  return { element, reload };
}

export function loading() {
  return h('div', { class: 'loading' }, placeholder('running', t('loading')));
}

/**
 * @param {import('../core/api.js').Problem} problem
 * @param {() => unknown} retry
 */
function failure(problem, retry) {
  return h('div', { class: 'panel', role: 'alert' }, placeholder('error', problemText(problem),
    technical(problem.message), button(t('retry'), retry)));
}
