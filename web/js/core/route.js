// The part of the address after "#": a path and a query, so that every view has its own link.

/** @typedef {{ path: string[], query: Record<string, string> }} Route */
/** @typedef {Record<string, string | number | undefined>} Query */

/** @returns {Route} */
export function currentRoute() {
  const [path, query] = location.hash.replace(/^#\/?/, '').split('?');
  return { path: path.split('/'), query: Object.fromEntries(new URLSearchParams(query)) };
}

/**
 * Appends the entries of `query` that have a value.
 * @param {string} path
 * @param {Query} [query]
 */
export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text ? `${path}?${text}` : path;
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
export function link(path, query) {
  return withQuery(`#/${path}`, query);
}

/**
 * Keeps a view's own state in the address, without opening the view anew.
 * @param {Query} query
 */
export function replaceQuery(query) {
  history.replaceState(null, '', link(currentRoute().path.join('/'), query));
}
