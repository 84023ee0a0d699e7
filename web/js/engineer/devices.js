// The health of each fixture's devices, and the station's log of events.

import { request } from '../core/api.js';
import { h, refresh } from '../core/dom.js';
import * as format from '../text/format.js';
import { t } from '../text/text.js';
import { fixtureTags } from '../ui/fixture.js';
import { facts, panel, placeholder, table } from '../ui/layout.js';
import { loader } from '../ui/loader.js';
import { tag, technical } from '../ui/notices.js';

/** @import { Child } from '../core/dom.js' */
/** @import { Context, Device, Fixture, LogEvent } from '../core/types.js' */

const EVENTS_SHOWN = 20;

/** @param {Context} context */
export function devicesTab(context) {
  const { live, signal } = context;
  const fixtures = h('div', { class: 'devices' });
  const log = loader(context,
    () => request('GET', 'audit/events', { query: { limit: EVENTS_SHOWN } }),
    ({ events }) => panel(t('events'),
      { aside: h('span', { class: 'muted' }, `vcomd ${live.status?.version}`) },
      eventTable(events)));
  let status = live.status;

  live.watch(() => {
    refresh(fixtures, live.connected ? live.fixtures.map(health)
      : h('div', { class: 'panel' }, placeholder('offline', t('connection.lost.title'))));
    if (status !== live.status) log.reload();
    status = live.status;
  }, signal);
  return [fixtures, log.element];
}

/** @param {Fixture} fixture */
function health(fixture) {
  const { name, adapter, sensors, present, message } = fixture;
  /** @type {[string, Child | Child[]][]} */
  const devices = sensors.map(
    (sensor) => [t('sensor.named', { name: sensor.name }), device(sensor)]);
  return panel(t('fixture.named', { name }),
    { aside: h('span', { class: 'tags' }, fixtureTags(fixture)) },
    facts([
      [t('adapter'), device(adapter)],
      ...devices,
      [t('presence'), t(present === null ? 'presence.unknown' : `presence.${present}`)],
      [t('hands_free'), t(fixture.hands_free ? 'on' : 'off')],
      [t('failures_in_a_row'), format.number(fixture.failures_in_a_row)],
      [t('message'), technical(message)],
    ]));
}

/** @param {Device} state */
function device({ connected, identity }) {
  return h('span', { class: 'device' },
    connected ? tag('pass', t('device.connected'), 'check')
      : tag('fail', t('device.missing'), 'offline'),
    identity);
}

/** @param {LogEvent[]} events */
function eventTable(events) {
  if (events.length === 0) return h('p', { class: 'muted' }, t('events.none'));
  return table([
    { title: t('time'), look: 'nowrap', cell: (event) => format.dateTime(event.at) },
    { title: t('event'), look: 'nowrap', cell: (event) => h('code', {}, event.kind) },
    { title: t('event.subject'), cell: (event) => event.fixture ?? event.recipe },
    { title: t('event.actor'), cell: (event) => event.actor },
    { title: t('message'), cell: (event) => technical(event.message) },
  ], events);
}
