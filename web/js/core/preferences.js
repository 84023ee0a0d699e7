// What this browser remembers between visits. Where storage is barred, it lasts until a reload.

const PREFIX = 'vcomd.';

/** @type {Map<string, string>} */
const unsaved = new Map();

/**
 * @param {string} name
 * @returns {string} empty if nothing is remembered
 */
export function recall(name) {
  try {
    return unsaved.get(name) ?? localStorage.getItem(PREFIX + name) ?? '';
  } catch {
    return '';
  }
}

/**
 * @param {string} name
 * @param {string} value empty to forget
 */
export function remember(name, value) {
  try {
    if (value) localStorage.setItem(PREFIX + name, value);
    else localStorage.removeItem(PREFIX + name);
  } catch {
    unsaved.set(name, value);
  }
}
