import assert from 'node:assert/strict';
import { test } from 'node:test';

import { assertAccessible, open, press, scan, serialHasFocus, sign } from './support/browser.js';
import { Daemon, fixture, RECIPES, tokenOf, TOKENS } from './support/daemon.js';

async function signIn(page, token) {
  await page.locator('input[type=password]:focus').waitFor();
  await scan(page, token);
}

const sections = (page) => page.getByRole('banner').getByRole('link').allInnerTexts();

test('each role gets its own controls', async (t) => {
  const daemon = await Daemon.start(t,
    { tokens: TOKENS, fixtures: [fixture('A', { hold_after: 1 })] }, RECIPES);
  await daemon.tune('SN-1', 'strict');
  const page = await open(t, daemon, 'engineer');

  await signIn(page, 'not-a-token');
  await page.getByText('The station does not know this token.').waitFor();
  await assertAccessible(page);

  await signIn(page, tokenOf('viewer'));
  await sign(page, 'FAIL', 'SN-1');
  assert.deepEqual(await sections(page), ['Station', 'History', 'Quality']);
  assert.equal(await page.locator('main :is(button, input, select)').count(), 0);
  await page.getByRole('button', { name: 'Sign out' }).click();

  await signIn(page, tokenOf('operator'));
  await press(page, 'Release');
  await page.getByText('On hold.', { exact: true }).waitFor({ state: 'detached' });
  assert.deepEqual(await sections(page), ['Station', 'History', 'Quality']);
  await page.reload();
  await serialHasFocus(page);
  await scan(page, 'SN-2');
  await sign(page, 'FAIL', 'SN-2');
  assert.equal((await daemon.runs())[0].operator, 'operator-1');
  await page.getByRole('button', { name: 'Sign out' }).click();

  await signIn(page, tokenOf('engineer'));
  await page.getByRole('button', { name: 'Save' }).waitFor();
  assert.deepEqual(await sections(page), ['Station', 'History', 'Quality', 'Engineer']);
});

test('a token that is withdrawn leads back to the sign-in', async (t) => {
  const daemon = await Daemon.start(t, { tokens: TOKENS, fixtures: [fixture('A')] });
  const page = await open(t, daemon);
  await signIn(page, tokenOf('operator'));
  await sign(page, 'READY');

  await daemon.kill();
  daemon.settings.tokens = TOKENS.filter(({ role }) => role !== 'operator');
  await daemon.serve();
  await page.getByRole('heading', { name: 'Sign in' }).waitFor();
  assert.equal(await page.evaluate(() => localStorage.getItem('vcomd.token')), null);
});
