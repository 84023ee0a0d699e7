import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { assertAccessible, open, press, sign } from './support/browser.js';
import { Daemon, fixture, REAL_TIME, RECIPES } from './support/daemon.js';

const onDisk = (daemon, name) => JSON.parse(readFileSync(daemon.recipePath(name), 'utf8'));

async function enter(page, label, text) {
  await page.getByRole('textbox', { name: label }).fill(text);
  await page.keyboard.press('Tab');
}

/** Waits for the text beside the field, which is marked as wrong. */
async function fault(page, label, hasText) {
  const input = page.getByRole('textbox', { name: label });
  const id = await input.getAttribute('aria-describedby');
  await page.locator(`[id="${id}"]`, { hasText }).waitFor();
  assert.equal(await input.getAttribute('aria-invalid'), 'true');
}

test('a recipe is checked beside its fields, and saved only when it is right', async (t) => {
  const daemon = await Daemon.start(t, { fixtures: [fixture('A')] });
  const page = await open(t, daemon, 'engineer');
  for (const [label, text, message, mended] of [
    ['Refresh rate', '500', 'Enter 24 to 240.', '120'],
    ['Limit', '2,5', 'Enter a number', '２.5'],
    ['Settling', '0.5', 'whole number', '80'],
    ['RSET', '', 'This is needed.', '7500'],
    ['Limit', '200', 'Enter 0.001 to 100.', '2.5'],
    ['Pulse', '300', 'does not apply', ''],
  ]) {
    await enter(page, label, text);
    await fault(page, label, message);
    await press(page, 'Save');
    await page.getByText('see the marked fields').waitFor();
    await enter(page, label, mended);
    await page.getByText('Not saved yet').waitFor();
  }
  assert.deepEqual(onDisk(daemon, 'good'), RECIPES.good);

  await press(page, 'Save');
  await page.getByText('Saved', { exact: true }).waitFor();
  assert.deepEqual(onDisk(daemon, 'good'),
    { ...RECIPES.good, refresh_hz: 120, limit: { metric: 'fma_percent', max: 2.5 } });
});

test('a copy keeps every key and overwrites nothing; a broken recipe says why', async (t) => {
  const full = {
    ...RECIPES.good, chip: 'isl24202', codes: { min: 10, max: 200 }, search: 'scan',
    warm_start: false, timeout_ms: 9000, program_pulse_us: 300, write_retries: 1,
    max_writes_per_serial: 3, allow_unverified: true,
  };
  const daemon = await Daemon.start(t, { fixtures: [fixture('A')] },
    { full, torn: '{"chip": "<b>"}' });
  const page = await open(t, daemon, 'engineer');
  await page.getByRole('link', { name: 'Copy' }).click();
  await enter(page, 'Name', 'FULL');
  await fault(page, 'Name', 'already');
  await assertAccessible(page);
  await enter(page, 'Name', '15.6 寸');
  await press(page, 'Save');
  await page.getByRole('heading', { name: '15.6 寸' }).waitFor();
  assert.deepEqual(onDisk(daemon, '15.6 寸'), full);

  await page.getByRole('link', { name: 'torn' }).click();
  await page.locator('.banner', { hasText: /is broken.*<b>/ }).waitFor();
});

test('a sweep and a code set by hand show the light, and make no run', async (t) => {
  const daemon = await Daemon.start(t, { fixtures: [fixture('A')] });
  const page = await open(t, daemon, 'engineer/sweep');
  await page.getByRole('combobox', { name: 'Codes per step' }).selectOption('8');
  await press(page, 'Start sweep');
  await page.getByRole('img', { name: /Readings: 3\d\. Chosen code: \d+/ }).waitFor();
  await assertAccessible(page);

  await page.getByRole('link', { name: 'Set a code' }).click();
  await page.getByRole('spinbutton', { name: 'Code' }).fill('999');
  await press(page, 'Measure');
  await page.getByRole('alert').getByText(/255/).waitFor();
  await page.getByRole('spinbutton', { name: 'Code' }).fill('40');
  await page.keyboard.press('Enter');
  await page.getByRole('img', { name: 'Waveform' }).locator('canvas').waitFor();
  await page.getByRole('img', { name: 'Spectrum' }).locator('canvas').waitFor();
  assert.match(await page.locator('.job-figures').innerText(), /Code\s+40\s/);
  await assertAccessible(page);
  assert.deepEqual(await daemon.runs(), []);
});

test('a sweep outlasts a reload, shows at the station, and can be stopped', async (t) => {
  const daemon = await Daemon.start(t, { fixtures: [fixture('A', REAL_TIME)] },
    { slow: RECIPES.slow });
  const page = await open(t, daemon, 'engineer/sweep');
  await press(page, 'Start sweep');
  await page.getByRole('link', { name: 'Station' }).click();
  await sign(page, 'IN USE');
  await page.goBack();
  await page.reload();
  await press(page, 'Stop');
  await page.getByText('Stopped before the end.').waitFor();

  await page.getByRole('link', { name: 'Devices' }).click();
  const [{ adapter }] = (await daemon.api('status')).fixtures;
  await page.locator('.device', { hasText: adapter.identity }).getByText('Connected').waitFor();
});
