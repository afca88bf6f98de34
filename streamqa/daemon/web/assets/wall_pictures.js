// Fetches the wall's pictures in turn. Sixty at once would take all of the browser's connections from the states.

const AT_ONCE = 3;
const REFRESH_MILLISECONDS = 2000;
const TOO_OLD_MILLISECONDS = 20000;
const TIMEOUT_MILLISECONDS = 5000;
const IDLE_MILLISECONDS = 100;

let pictures = new Map(); // by channel

/** Pairs of a channel and the address of its picture, or null where it has none. */
export function wantPictures(wanted) {
  pictures = new Map(
    wanted.filter(([, url]) => url).map(([name, url]) => [name, Object.assign(pictures.get(name) ?? { askedAt: -Infinity }, { url })]),
  );
}

export function pictureOf(name) {
  const { image, cameAt } = pictures.get(name) ?? {};
  return image && performance.now() - cameAt < TOO_OLD_MILLISECONDS ? image : null;
}

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function fetchInTurn() {
  for (;;) {
    const [next] = [...pictures.values()].sort((one, other) => one.askedAt - other.askedAt || 0);
    if (!next || document.hidden || performance.now() - next.askedAt < REFRESH_MILLISECONDS) {
      await pause(IDLE_MILLISECONDS);
      continue;
    }
    next.askedAt = performance.now();
    const image = Object.assign(new Image(), { alt: "", src: `${next.url}&at=${Date.now()}` });
    await Promise.race([image.decode().catch(() => {}), pause(TIMEOUT_MILLISECONDS)]);
    if (image.complete && image.naturalWidth) Object.assign(next, { image, cameAt: performance.now() });
    else image.removeAttribute("src"); // which frees its connection
  }
}

for (let count = 0; count < AT_ONCE; count++) fetchInTurn();
