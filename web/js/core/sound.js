// Tones that tell a verdict to an operator who is looking at the panel, not at the screen.

import { recall, remember } from './preferences.js';

/** Pitch in Hz and length in seconds. They differ in rhythm too, for a loud hall. */
const TUNES = {
  pass: [[880, 0.1], [1320, 0.2]],
  fail: [[220, 0.7]],
  attention: [[520, 0.12], [520, 0.12], [520, 0.12]],
};
const GAP_S = 0.06;
const VOLUME = 0.25;

/** @type {AudioContext | undefined} */
let audio;

export function soundIsOn() {
  return recall('sound') === 'on';
}

export function toggleSound() {
  remember('sound', soundIsOn() ? '' : 'on');
  play('attention');
}

/** @param {keyof typeof TUNES} tune */
export function play(tune) {
  // Before the first key or touch a browser holds tones back, and would play them all later.
  if (!soundIsOn() || navigator.userActivation?.hasBeenActive === false) return;
  audio ??= new AudioContext();
  let start = audio.currentTime;
  for (const [frequency, length] of TUNES[tune]) {
    const tone = new OscillatorNode(audio, { frequency, type: 'triangle' });
    tone.connect(new GainNode(audio, { gain: VOLUME })).connect(audio.destination);
    tone.start(start);
    tone.stop(start + length);
    start += length + GAP_S;
  }
}
