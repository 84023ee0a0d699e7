// The element that shows a plot, and keeps it fitted to its own size and to the theme.

import { fill, h } from '../core/dom.js';
import { t } from '../text/text.js';
import { plotData, plotOptions } from './plot.js';

/** @import { Plot } from './plot.js' */

const HINT_WITHIN_PX = 30;

export class Chart extends HTMLElement {
  /** @type {Plot | undefined} */
  #plot;
  /** @type {uPlot | undefined} */
  #drawn;
  #canvas = h('div', { class: 'chart-canvas', role: 'img' });
  #legend = h('ul', { class: 'chart-legend', 'aria-hidden': 'true' });
  #hint = h('div', { class: 'chart-hint', hidden: true });
  #redraw = () => this.#draw();
  #resizes = new ResizeObserver(this.#redraw);

  /** @param {Plot} [plot] none leaves an empty grid */
  show(plot) {
    this.#plot = plot;
    this.classList.toggle('chart-empty', !plot);
    this.#canvas.setAttribute('aria-label', plot?.summary ?? t('chart.empty'));
    fill(this.#legend, plot?.series
      .filter(({ name, points }) => name && points.length > 0)
      .map(({ kind, colour, name }) => h('li', { class: `key-${kind} key-${colour}` }, name)));
    this.#draw();
    return this;
  }

  connectedCallback() {
    fill(this, this.#legend, this.#canvas);
    this.#resizes.observe(this.#canvas);
    addEventListener('themechange', this.#redraw);
  }

  disconnectedCallback() {
    this.#resizes.disconnect();
    removeEventListener('themechange', this.#redraw);
    this.#erase();
  }

  #erase() {
    this.#drawn?.destroy();
    this.#drawn = undefined;
  }

  #draw() {
    const plot = this.#plot;
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    this.#erase();
    if (!plot || width === 0 || height === 0) return;
    const options = plotOptions(plot, getComputedStyle(this), { width, height });
    const drawn = new uPlot(options, plotData(plot), this.#canvas);
    this.#hint.hidden = true;
    drawn.over.append(this.#hint);
    drawn.over.onpointermove = (event) => this.#hintAt(plot, drawn, event);
    drawn.over.onpointerdown = drawn.over.onpointermove;
    drawn.over.onmouseleave = () => { this.#hint.hidden = true; };
    this.#drawn = drawn;
  }

  /**
   * @param {Plot} plot
   * @param {uPlot} drawn
   * @param {PointerEvent} pointer
   */
  #hintAt(plot, drawn, { offsetX, offsetY }) {
    const [nearest] = plot.series
      .flatMap(({ kind, points }) => points.filter(({ hint }) => hint).map(({ x, y, hint }) => {
        const left = drawn.valToPos(x, 'x');
        const top = drawn.valToPos(y, 'y');
        const distance = Math.hypot(left - offsetX, kind === 'bars' ? 0 : top - offsetY);
        return { left, top, hint, distance };
      }))
      .filter(({ distance }) => distance < HINT_WITHIN_PX)
      .sort((a, b) => a.distance - b.distance);
    this.#hint.hidden = !nearest;
    if (!nearest) return;
    fill(this.#hint, nearest.hint);
    const room = drawn.over.clientWidth - this.#hint.offsetWidth;
    const left = nearest.left - this.#hint.offsetWidth / 2;
    this.#hint.style.left = `${Math.max(0, Math.min(left, room))}px`;
    this.#hint.style.top = `${nearest.top}px`;
  }
}

customElements.define('vcomd-chart', Chart);

/**
 * The range of the values, widened on both sides.
 * @param {number[]} values at least one
 * @param {number} share of the values' own span
 * @param {number} least widening
 * @returns {[number, number]}
 */
export function around(values, share, least) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max((high - low) * share, least);
  return [low - margin, high + margin];
}
