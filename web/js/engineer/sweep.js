// A panel's whole curve, measured without programming it.

import { Chart } from '../charts/chart.js';
import { lowestPoint, sweepPlot } from '../charts/curve.js';
import { h } from '../core/dom.js';
import { t } from '../text/text.js';
import { field, select } from '../ui/controls.js';
import { facts, panel } from '../ui/layout.js';
import { jobTab, jobTags, pointFacts } from './job.js';

/** @import { Context, Flicker, Job, Limit, Recipe } from '../core/types.js' */

const STRIDES = ['1', '2', '4', '8', '16'];

/** @param {Context} context */
export function sweepTab(context) {
  const stride = select([['', t('sweep.automatic')],
    ...STRIDES.map((codes) => /** @type {[string, string]} */ ([codes, codes]))]);
  return jobTab(context, {
    kind: 'sweep',
    fields: [field(t('sweep.stride'), stride, 'inset')],
    settings: () => ({ stride: Number(stride.value) || undefined }),
    render,
  });
}

/**
 * @param {Job} job
 * @param {Recipe} [recipe]
 */
function render(job, recipe) {
  const lowest = lowestPoint(job);
  const limit = recipe?.contents?.limit;
  return h('div', { class: 'job-panels' },
    panel(t('chart.curve'), { aside: jobTags(job) },
      new Chart().show(sweepPlot(job, limitPercent(limit, lowest)))),
    panel(t('sweep.lowest'), { look: 'job-figures' }, facts([
      ...pointFacts(lowest),
      [t('readings'), `${job.points.length} / ${job.planned_points}`],
    ])));
}

/**
 * A figure in dB is 20 log of the contrast plus a constant, which any one reading reveals.
 * @param {Limit | undefined} limit
 * @param {Flicker} reading
 */
function limitPercent(limit, reading) {
  if (!limit) return null;
  if (limit.metric === 'fma_percent') return limit.max;
  const decibels = reading[limit.metric];
  return decibels === null || !reading.fma_percent
    ? null : reading.fma_percent * 10 ** ((limit.max - decibels) / 20);
}
