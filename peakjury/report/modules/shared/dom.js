// Building elements so that users' text stays text.

/**
 * Make an element. Children that are strings become text, never markup; false is left out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<Omit<HTMLElementTagNameMap[Tag], "innerHTML" | "outerHTML">>} properties
 * @param {...(Node | string | false)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function el(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false));
  return made;
}

/**
 * An element that the page's HTML must hold.
 * @param {string} id
 */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no element #${id}.`);
  return found;
}

/**
 * Replace an element's children. If the keyboard was on one, it goes to the new one with the same id.
 * @param {HTMLElement} holder
 * @param {Node[]} children
 */
export function refill(holder, children) {
  const focused = holder.querySelector(":focus-visible")?.id;
  holder.replaceChildren(...children);
  if (focused) document.getElementById(focused)?.focus();
}

/** @type {WeakMap<HTMLElement, string>} */
const filledFor = new WeakMap();

/**
 * Refill an element only if what it shows has changed, so that nothing is taken from under the pointer.
 * @param {HTMLElement} holder
 * @param {unknown} shown Anything that JSON can hold.
 * @param {() => (Node | false)[]} make
 */
export function refillIfOther(holder, shown, make) {
  const text = JSON.stringify(shown) ?? "";
  if (filledFor.get(holder) === text) return;
  filledFor.set(holder, text);
  refill(holder, make().filter((child) => child !== false));
}

/**
 * A form control that the page's HTML must hold.
 * @param {string} id
 */
export const control = (id) => /** @type {HTMLInputElement} */ (byId(id));
