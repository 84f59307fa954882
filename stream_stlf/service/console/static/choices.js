// A page's choices live in its address, so that a reload, a bookmark and the back button keep them.

export const recall = (name) => new URLSearchParams(location.search).get(name);

/** The choice `name` if it is one of `allowed`, and otherwise the first of those. */
export const recallOneOf = (name, allowed) => (allowed.includes(recall(name)) ? recall(name) : allowed[0]);

/** A choice that is empty or zero is forgotten. */
export function remember(choices) {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(choices)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  history.replaceState(null, "", `?${query}`);
}
