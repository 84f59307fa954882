// Building the page. Text goes in as text nodes and never as markup, so a series may be called anything.

export const byId = (id) => document.getElementById(id);

const SVG_TAGS = ["svg", "polyline", "line"];

export function element(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child != null));
  return node;
}

export const seriesLink = (name) => element("a", { href: `series?${new URLSearchParams({ name })}` }, name);
export const badge = (tone, text) => element("span", { class: `badge ${tone}` }, text);
export const numberCell = (text, tone = "") => element("td", { class: `number ${tone}` }, text);

/** Replace only the children that differ, so that an update does not take away a selection. Focus follows its link. */
export function update(parent, children) {
  const focused = document.activeElement;
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
  if (focused && !focused.isConnected) {
    const same = (control) => control.href === focused.href && control.value === focused.value;
    [...parent.querySelectorAll("a, button")].find(same)?.focus({ preventScroll: true });
  }
}

export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Set an element's text, and hide it while there is none. */
export function showText(id, text) {
  setText(id, text || "");
  byId(id).hidden = !text;
}
