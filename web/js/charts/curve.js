// Flicker against code: of a run, and of an engineer's sweep.

import * as format from '../text/format.js';
import { t } from '../text/text.js';
import { around } from './chart.js';

/** @import { Job, Run } from '../core/types.js' */
/** @import { Axis, Plot, Point, Rule } from './plot.js' */

const LEAST_MARGIN_CODES = 16;

/**
 * @param {Run} [run]
 * @returns {Plot | undefined} nothing before the first reading
 */
export function runPlot(run) {
  if (!run?.readings.length) return undefined;
  const { readings, curve, code, limit, limit_fma_percent: limitPercent } = run;
  const fitted = (curve?.points ?? []).map(([x, y]) => ({ x, y }));
  const codes = [...readings.map((reading) => reading.code), ...(code === null ? [] : [code])];
  const [low, high] = around(codes, 0.08, LEAST_MARGIN_CODES);
  return {
    summary: t('chart.curve.summary', { count: readings.length, code: format.number(code) }),
    x: codeAxis([low, high], fitted.at(-1)?.x),
    y: flickerAxis([
      ...readings.map((reading) => reading.fma_percent),
      ...fitted.filter(({ x }) => x >= low && x <= high).map(({ y }) => y),
      (limitPercent ?? 0) * 2,
    ]),
    series: [
      { kind: 'line', colour: 'faint', name: t('chart.fit'), points: fitted },
      {
        kind: 'dots', colour: 'main', name: t('chart.readings'),
        points: points(readings.filter(({ phase }) => phase !== 'verify')),
      },
      {
        kind: 'rings', colour: 'text', name: t('phase.verify'),
        points: points(readings.filter(({ phase }) => phase === 'verify')),
      },
    ],
    rules: [
      ...limitRule(limitPercent, format.flicker(limit.max, limit.metric)),
      ...codeRule(code),
    ],
  };
}

/**
 * @param {Job} job with at least one point
 * @param {number | null} limitPercent
 * @returns {Plot}
 */
export function sweepPlot(job, limitPercent) {
  const measured = points(job.points);
  const [first, second] = job.points.map((point) => point.code);
  const plannedLast = first + (second ? second - first : 1) * (job.planned_points - 1);
  const best = job.state === 'done' ? lowestPoint(job).code : null;
  return {
    summary: t('chart.curve.summary', { count: measured.length, code: format.number(best) }),
    x: codeAxis([first - 1, plannedLast + 1]),
    y: flickerAxis([...measured.map(({ y }) => y), (limitPercent ?? 0) * 2]),
    series: [
      { kind: 'line', colour: 'faint', points: measured },
      { kind: 'dots', colour: 'main', points: measured },
    ],
    rules: [...limitRule(limitPercent, format.flicker(limitPercent)), ...codeRule(best)],
  };
}

/** @param {Job} job with at least one point */
export function lowestPoint(job) {
  return job.points.reduce((best, point) => (
    (point.fma_percent ?? Infinity) < (best.fma_percent ?? Infinity) ? point : best));
}

/**
 * @param {{ code: number, fma_percent: number | null }[]} readings
 * @returns {Point[]}
 */
function points(readings) {
  return readings.flatMap(({ code: x, fma_percent: y }) => (
    y === null ? [] : [{ x, y, hint: `${t('code')} ${x} · ${format.flicker(y)}` }]));
}

/**
 * @param {[number, number]} range
 * @param {number} [lastCode]
 * @returns {Axis}
 */
function codeAxis([low, high], lastCode = Infinity) {
  return { label: t('code'), whole: true, range: [Math.max(low, 0), Math.min(high, lastCode)] };
}

/**
 * The limit is a small share of the first readings, and would lie on the axis of a linear scale.
 * @param {(number | null)[]} values
 * @returns {Axis}
 */
function flickerAxis(values) {
  const highest = Math.max(1, ...values.map((value) => value ?? 0));
  return { label: t('chart.flicker'), root: true, range: [0, highest * 1.15] };
}

/**
 * @param {number | null} value
 * @param {string} text
 * @returns {Rule[]}
 */
function limitRule(value, text) {
  return value === null
    ? [] : [{ axis: 'y', value, colour: 'limit', label: `${t('limit')} ${text}` }];
}

/**
 * @param {number | null} value
 * @returns {Rule[]}
 */
function codeRule(value) {
  return value === null
    ? [] : [{ axis: 'x', value, colour: 'text', label: `${t('code')} ${value}` }];
}
