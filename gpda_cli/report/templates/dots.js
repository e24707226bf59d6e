// Names the dot of a figure that is nearest the pointer, and opens it on a click.
// A link on each dot would not do: where links overlap, the last one wins, however far its dot is.

/** In pixels: how near the pointer must come to a dot, and within what distance two dots are in one place. */
const DOT_REACH = 12;
const SAME_PLACE = 0.75;

/** The sets of `style.named_dots` as single dots, at per cents of the figure's width and height. */
function readDots(figure) {
  const sets = JSON.parse(figure.querySelector("script").textContent);
  const dots = sets.flatMap((set) =>
    set.names.map((name, i) => {
      const mz = set.kind === "peak" ? set.masses[i] : set.mz;
      return { name, kind: set.kind, mz, x: set.x[i], y: set.y[i] };
    }),
  );
  return dots.filter((dot) => dot.x !== null && dot.y !== null);
}

function nameDots(figure) {
  const dots = readDots(figure);
  if (!dots.length) return;
  const image = figure.querySelector("img");
  const ring = Object.assign(document.createElement("span"), { className: "ring", hidden: true });
  const names = Object.assign(document.createElement("div"), { className: "names", hidden: true });
  names.setAttribute("role", "status");
  figure.append(ring, names);
  const samplesPage = figure.dataset.viewer;
  const canOpen = (dot) => dot.kind === "peak" || samplesPage !== undefined;
  const isPinned = () => names.classList.contains("pinned");
  let pointedAt = [];
  let placeOfKeys = -1;

  /** The dot nearest a place, and then any others that coincide with it. */
  function dotsNear(place) {
    const box = image.getBoundingClientRect();
    const pixelsBetween = (a, b) => Math.hypot((a.x - b.x) * box.width, (a.y - b.y) * box.height) / 100;
    const nearer = (a, b) => (pixelsBetween(b, place) < pixelsBetween(a, place) ? b : a);
    const nearest = dots.reduce(nearer);
    if (pixelsBetween(nearest, place) > DOT_REACH) return [];
    const coinciding = dots.filter((dot) => dot !== nearest && pixelsBetween(dot, nearest) < SAME_PLACE);
    return [nearest, ...coinciding];
  }

  function placeOf(event) {
    const box = image.getBoundingClientRect();
    return { x: (100 * (event.clientX - box.left)) / box.width, y: (100 * (event.clientY - box.top)) / box.height };
  }

  function pointAt(found) {
    pointedAt = found;
    ring.hidden = names.hidden = !found.length;
    names.classList.remove("pinned");
    names.textContent = found.map((dot) => dot.name).join(", ");
    image.style.cursor = found.some(canOpen) ? "pointer" : "";
    if (!found.length) return;
    const { x, y } = found[0];
    Object.assign(ring.style, { left: `${x}%`, top: `${y}%` });
    const towardsTheMiddle = x < 50 ? "12px" : "calc(-100% - 12px)";
    Object.assign(names.style, { left: `${x}%`, top: `${y}%`, transform: `translate(${towardsTheMiddle}, -50%)` });
  }

  function open(dot) {
    pointAt([]);
    if (dot.kind === "peak") return showPeak(readPeak(dot), figure);
    const fields = dot.mz === null ? { sample: dot.name } : { sample: dot.name, mz: dot.mz };
    goTo(`${samplesPage}#${new URLSearchParams(fields)}`);
  }

  /** Of several dots in one place, the reader chooses. */
  function openOrOffer() {
    if (!pointedAt.some(canOpen)) return;
    if (pointedAt.length === 1) return open(pointedAt[0]);
    const choices = pointedAt.map((dot) =>
      Object.assign(document.createElement("button"), { textContent: dot.name, onclick: () => open(dot) }),
    );
    names.replaceChildren(...choices);
    names.classList.add("pinned");
  }

  image.addEventListener("pointermove", (event) => isPinned() || pointAt(dotsNear(placeOf(event))));
  // A click's own place is rounded to whole pixels, and may be nearer another dot than the one that is named.
  image.addEventListener("pointerdown", (event) => pointAt(dotsNear(placeOf(event))));
  image.addEventListener("click", openOrOffer);
  image.addEventListener("pointerleave", (event) => {
    // A finger leaves before its click arrives.
    if (event.pointerType !== "touch" && !isPinned()) pointAt([]);
  });
  document.addEventListener("pointerdown", (event) => figure.contains(event.target) || pointAt([]));
  figure.addEventListener("keydown", (event) => event.key === "Escape" && pointAt([]));

  image.tabIndex = 0;
  image.addEventListener("blur", () => isPinned() || pointAt([]));
  image.addEventListener("keydown", (event) => {
    if (event.key === "Enter") return openOrOffer();
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step || event.altKey) return;
    event.preventDefault();
    placeOfKeys = Math.min(Math.max(placeOfKeys + step, 0), dots.length - 1);
    pointAt([dots[placeOfKeys]]);
  });
}

document.querySelectorAll(".dotted").forEach(nameDots);
