// One code set by hand, with the light's waveform and spectrum there.

import { around, Chart } from '../charts/chart.js';
import { h } from '../core/dom.js';
import * as format from '../text/format.js';
import { t } from '../text/text.js';
import { field } from '../ui/controls.js';
import { facts, panel, placeholder } from '../ui/layout.js';
import { jobTab, jobTags, pointFacts } from './job.js';

/** @import { Plot } from '../charts/plot.js' */
/** @import { Context, Job } from '../core/types.js' */

/** Within the range of every chip. */
const FIRST_CODE = 64;

/** @param {Context} context */
export function probeTab(context) {
  const code = h('input', { type: 'number', min: 0, value: FIRST_CODE });
  return jobTab(context, {
    kind: 'probe',
    fields: [field(t('code'), code, 'inset')],
    settings: () => ({ code: code.valueAsNumber }),
    render,
  });
}

/** @param {Job} job */
function render(job) {
  const { waveform, spectrum, points } = job;
  const traces = waveform && spectrum
    ? h('div', { class: 'job-traces' },
      panel(t('probe.waveform'), { aside: jobTags(job) }, new Chart().show(waveformPlot(waveform))),
      panel(t('probe.spectrum'), {}, new Chart().show(spectrumPlot(spectrum))))
    : panel(t('probe.waveform'), { aside: jobTags(job) },
      placeholder('quality', t('probe.no_waveform')));
  return h('div', { class: 'job-panels' },
    traces, panel(t('probe.reading'), { look: 'job-figures' }, facts(pointFacts(points[0]))));
}

/**
 * @param {NonNullable<Job['waveform']>} waveform
 * @returns {Plot}
 */
function waveformPlot({ interval_ms: interval, percent }) {
  const points = percent.map((y, index) => ({ x: index * interval, y }));
  return {
    summary: t('probe.waveform'),
    x: { label: t('probe.time'), range: [0, interval * (percent.length - 1)] },
    y: { label: t('probe.light'), range: around(percent, 0.1, 0.1) },
    series: [{ kind: 'line', colour: 'main', points }],
  };
}

/**
 * @param {NonNullable<Job['spectrum']>} spectrum
 * @returns {Plot}
 */
function spectrumPlot({ interval_hz: interval, percent }) {
  const points = percent.map((y, index) => {
    const x = index * interval;
    return { x, y, hint: `${format.number(x, 0, 'Hz')} · ${format.flicker(y)}` };
  });
  return {
    summary: t('probe.spectrum'),
    x: { label: t('probe.frequency'), range: [0, interval * (percent.length - 1)] },
    y: { label: t('probe.swing'), range: [0, Math.max(0.1, ...percent) * 1.1] },
    series: [{ kind: 'line', colour: 'main', points }],
  };
}
