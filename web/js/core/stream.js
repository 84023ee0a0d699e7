// The daemon's server-sent events. EventSource cannot send a token, and does not notice silence.

import { asProblem, noAnswer, send } from './api.js';

/** The daemon sends a heartbeat each second. */
const SILENCE_MS = 2500;
const RETRY_MS = 500;

/**
 * @typedef {object} Listener
 * @property {(name: string, data: any, signal: AbortSignal) => Promise<void>} onEvent called for
 *   one event at a time; a Problem that it throws counts as a lost connection
 * @property {() => void} onLoss
 */

/**
 * Listens, and connects again after each loss, until `lifetime` ends.
 * @param {Listener} listener
 * @param {AbortSignal} lifetime
 */
export async function followEvents(listener, lifetime) {
  while (!lifetime.aborted) {
    await listen(listener, lifetime).catch(asProblem);
    if (!lifetime.aborted) listener.onLoss();
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/**
 * @param {Listener} listener
 * @param {AbortSignal} lifetime
 */
async function listen(listener, lifetime) {
  const connection = new AbortController();
  const { signal } = connection;
  const hangUp = () => connection.abort();
  lifetime.addEventListener('abort', hangUp, { signal });
  let watchdog = setTimeout(hangUp, SILENCE_MS);
  try {
    for await (const block of blocks(await send('GET', 'events', { signal }))) {
      clearTimeout(watchdog);
      watchdog = setTimeout(hangUp, SILENCE_MS);
      const data = values(block, 'data').join('\n');
      if (data) await listener.onEvent(values(block, 'event')[0], JSON.parse(data), signal);
    }
  } finally {
    clearTimeout(watchdog);
    hangUp();
  }
}

/**
 * The text between blank lines.
 * @param {Response} response
 */
async function* blocks(response) {
  const reader = (response.body ?? noAnswer()).pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (;;) {
    const { value, done } = await reader.read().catch(noAnswer);
    if (done) return;
    const parts = (rest + value).split('\n\n');
    rest = parts.pop() ?? '';
    yield* parts;
  }
}

/**
 * @param {string} block
 * @param {string} field
 */
function values(block, field) {
  return block.split('\n')
    .filter((line) => line.startsWith(`${field}:`))
    .map((line) => line.slice(field.length + 1).trimStart());
}
