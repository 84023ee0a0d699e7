// A fixture's state and properties as tags.

import { t } from '../text/text.js';
import { tag } from './notices.js';

/** @import { Fixture } from '../core/types.js' */

/** @type {Record<Fixture['state'], import('./notices.js').Tone>} */
const STATE_TONES = { idle: 'neutral', running: 'active', offline: 'error', held: 'error' };

/** @param {Fixture} fixture */
export function fixtureTags({ state, simulated }) {
  return [
    tag(STATE_TONES[state], t(`state.${state}`)),
    simulated && tag('simulated', t('tag.simulated')),
  ];
}
