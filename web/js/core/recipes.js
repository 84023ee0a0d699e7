// The station's recipes.

import { request } from './api.js';

/** @import { Recipe } from './types.js' */

/** @returns {Promise<Recipe[]>} the broken ones too */
export async function listRecipes() {
  return (await request('GET', 'recipes')).recipes;
}

/** @returns {Promise<Recipe[]>} */
export async function usableRecipes() {
  return (await listRecipes()).filter((recipe) => !recipe.error);
}
