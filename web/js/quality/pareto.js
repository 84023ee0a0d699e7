// The reasons for which runs did not pass, most frequent first. The bars lie on their side to
// leave room for words, and a pale bar behind each shows the running total.

import { h } from '../core/dom.js';
import { link } from '../core/route.js';
import * as format from '../text/format.js';
import { t } from '../text/text.js';
import { icon } from '../ui/icons.js';
import { placeholder, table } from '../ui/layout.js';
import { OUTCOME_TONES } from '../ui/verdict.js';

/** @typedef {import('../core/types.js').Stats['reasons'][number]} Row */

/**
 * @param {Row[]} reasons
 * @param {Record<string, string>} filter for the links to the runs
 */
export function pareto(reasons, { recipe, fixture }) {
  if (reasons.length === 0) return placeholder('pass', t('pareto.none'));
  const total = reasons.reduce((sum, { count }) => sum + count, 0);
  /** @param {Row} row */
  const name = ({ reason, outcome }) => h('a', {
    class: `row-link tone-${OUTCOME_TONES[outcome]}`,
    href: link('runs', { result: reason, recipe, fixture }),
  }, icon(outcome), t(`reason.${reason}`));
  return h('div', { class: 'pareto' }, table([
    { title: t('reason'), look: 'nowrap', cell: name },
    { title: t('pareto.share'), look: 'pareto-track', cell: (row) => bar(row, total) },
    { title: t('pareto.count'), look: 'number', cell: (row) => format.number(row.count) },
    {
      title: t('pareto.cumulative'),
      look: 'number',
      cell: (row) => format.number(row.cumulative_share * 100, 0, '%'),
    },
  ], reasons));
}

/**
 * @param {Row} row
 * @param {number} total
 */
function bar({ count, outcome, cumulative_share: cumulative }, total) {
  const share = count / total;
  const element = h('span', {
    'class': `pareto-bar tone-${OUTCOME_TONES[outcome]}`,
    'role': 'img',
    'aria-label': format.percent(share),
  });
  element.style.width = `${cumulative * 100}%`;
  element.style.setProperty('--own', `${share / cumulative * 100}%`);
  return element;
}
