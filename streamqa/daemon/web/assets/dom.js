// Builds elements and patches them into the page. Text only ever becomes a text node, so names cannot be markup.

const SVG_TAGS = new Set(["svg", "rect"]);

/** `h("p.note.small", {title: "x"}, "text", child, [more])`. Empty children and attributes are left out. */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  for (const part of parts.flat(Infinity).filter(Boolean)) {
    if (typeof part === "string" || part instanceof Node) element.append(part);
    else for (const [name, value] of Object.entries(part)) setAttribute(element, name, value);
  }
  return element;
}

function setAttribute(element, name, value) {
  if (value !== null && value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : value);
}

/** Make `parent` hold `children`, reusing what is there, so that focus, selection and pictures survive an update. */
export function patch(parent, children) {
  const spare = [...parent.childNodes];
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0] ?? ""}`;
  const nodes = children
    .flat()
    .filter(Boolean)
    .map((wanted) => {
      const index = spare.findIndex((node) => keyOf(node) === keyOf(wanted));
      return index < 0 ? wanted : update(spare.splice(index, 1)[0], wanted);
    });
  for (const node of spare) node.remove();
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

function update(node, wanted) {
  if (node instanceof Text) {
    if (node.data !== wanted.data) node.data = wanted.data;
    return node;
  }
  if (node instanceof HTMLImageElement && !node.complete) return node; // on a slow link, let one picture arrive
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  if (node.takeContent) node.takeContent(wanted); // it draws its own children
  else patch(node, [...wanted.childNodes]);
  return node;
}
