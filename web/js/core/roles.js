// Which controls to offer. The daemon enforces the roles.

/** @import { Role, Session } from './types.js' */

const RANKS = ['viewer', 'operator', 'engineer'];

/**
 * @param {Session} session
 * @param {Role} role
 */
export function mayActAs(session, role) {
  return RANKS.indexOf(session.role) >= RANKS.indexOf(role);
}
