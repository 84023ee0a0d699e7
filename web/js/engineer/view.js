// The engineer's view: a tab for each tool.

import { h } from '../core/dom.js';
import { link } from '../core/route.js';
import { t } from '../text/text.js';
import { devicesTab } from './devices.js';
import { probeTab } from './probe.js';
import { recipesTab } from './recipes.js';
import { sweepTab } from './sweep.js';

const TABS = /** @type {const} */ ([
  { name: 'recipes', view: recipesTab },
  { name: 'sweep', view: sweepTab },
  { name: 'probe', view: probeTab },
  { name: 'devices', view: devicesTab },
]);

/** @param {import('../core/types.js').Context} context */
export function engineerView(context) {
  const current = TABS.find(({ name }) => name === context.route.path[1]) ?? TABS[0];
  const links = TABS.map(({ name }) => h('a',
    { href: link(`engineer/${name}`), 'aria-current': name === current.name && 'page' },
    t(`tab.${name}`)));
  queueMicrotask(() => {
    if (document.activeElement === document.body) links[TABS.indexOf(current)].focus();
  });
  return h('div', { class: 'view view-engineer' },
    h('nav', { class: 'tabs', 'aria-label': t('nav.engineer') }, links),
    current.view(context));
}
