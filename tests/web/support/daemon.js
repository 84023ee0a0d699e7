// A real vcomd with simulated fixtures, in a folder of its own, on a free port of the loopback.

import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const BINARY = resolve(process.env.VCOMD ?? join(ROOT, 'build/vcomd'));

const good = {
  chip: 'isl24211',
  refresh_hz: 60,
  limit: { metric: 'fma_percent', max: 3 },
  divider: { avdd_v: 15, r1_ohm: 35400, r2_ohm: 46400, rset_ohm: 7500 },
  settle_ms: 80,
  power_on_ms: 200,
  power_off_ms: 100,
};

/** Named for what they do to a sound panel. */
export const RECIPES = {
  good,
  strict: { ...good, limit: { metric: 'fma_percent', max: 0.001 } },
  hasty: { ...good, timeout_ms: 1 },
  slow: { ...good, search: 'scan', settle_ms: 1500 },
};

export class Daemon {
  /** `settings` need no more than the fixtures. A recipe may be given as the text of its file. */
  static async start(test, settings, recipes = { good }) {
    const daemon = new Daemon();
    daemon.folder = mkdtempSync(join(tmpdir(), 'vcomd-web-'));
    daemon.settings = {
      station: 'line-1', listen: '127.0.0.1:0', database: 'runs.db', recipes: 'recipes',
      ...settings,
    };
    mkdirSync(join(daemon.folder, 'recipes'));
    for (const [name, recipe] of Object.entries(recipes)) {
      writeFileSync(daemon.recipePath(name),
        typeof recipe === 'string' ? recipe : JSON.stringify(recipe));
    }
    test.after(async () => {
      await daemon.kill();
      rmSync(daemon.folder, { recursive: true });
    });
    await daemon.serve();
    return daemon;
  }

  recipePath(name) {
    return join(this.folder, 'recipes', `${name}.json`);
  }

  /** A second call serves the same database on the same port. */
  async serve() {
    const path = join(this.folder, 'station.json');
    writeFileSync(path, JSON.stringify(this.settings));
    this.process = spawn(BINARY, ['serve', '--config', path]);
    this.ended = once(this.process, 'close');
    let log = '';
    this.process.stderr.on('data', (text) => { log += text; });
    for await (const line of createInterface({ input: this.process.stdout })) {
      this.url = line.match(/^listening on (\S+)/)?.[1];
      if (this.url) {
        this.settings.listen = new URL(this.url).host;
        return;
      }
    }
    await this.ended;
    throw new Error(`vcomd did not start:\n${log}`);
  }

  async kill() {
    this.process.kill('SIGKILL');
    await this.ended;
  }

  /** As an MES would ask. */
  async api(path, body) {
    const response = await fetch(`${this.url}/api/v1/${path}`, {
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: {
        'Content-Type': 'application/json',
        ...(this.settings.tokens && { Authorization: `Bearer ${tokenOf('engineer')}` }),
      },
    });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return response.json();
  }

  tune(serial, recipe = 'good', more = {}) {
    return this.api('runs?wait=30', { serial, recipe, ...more });
  }

  async runs(query = '') {
    return (await this.api(`runs?${query}`)).runs;
  }
}

/** On the virtual clock, unless a test needs a run to take time. */
export function fixture(name, { simulate, ...rest } = {}) {
  return { name, hold_after: 0, simulate: { clock: 'virtual', ...simulate }, ...rest };
}

export const REAL_TIME = { simulate: { clock: 'real' } };

export function tokenOf(role) {
  return `token-for-the-${role}-of-this-test`;
}

export const TOKENS = ['viewer', 'operator', 'engineer'].map((role) => (
  { name: `${role}-1`, role, sha256: createHash('sha256').update(tokenOf(role)).digest('hex') }));
