// Links the tables with the map: a row shows its place, and a point shows its rows.

function link(map, listings) {
  const bar = document.getElementById("selection");
  const back = document.getElementById("selection-back");
  const search = document.getElementById("find-point");
  let selected = null;

  function announce(row, words) {
    selected?.classList.remove("selected");
    selected = row;
    row?.classList.add("selected");
    bar.hidden = !words;
    bar.firstChild.textContent = words;
  }

  function pick(point) {
    const points = listings.find((listing) => listing.key === "points");
    const row = point && points?.rows.find((each) => pointsOf(each)[0] === point.index);
    for (const listing of listings) listing.showOnly(point);
    map.mark(point ? [point.index] : []);
    back.hidden = true;
    const figures = row ? points.describe(row) : `point ${point?.id}`;
    announce(row, point ? `${figures}. The tables show only this point's rows.` : "");
  }

  map.onPick = pick;
  for (const listing of listings) {
    listing.body.addEventListener("click", (event) => {
      const row = event.target.closest("tr[data-points]");
      // Dragging over figures to copy them is not a click on their row.
      if (!row || String(getSelection())) return;
      if (!map.mark(pointsOf(row), listing.key === "loops")) return;
      map.showMarked();
      announce(row, listing.describe(row));
      back.hidden = false;
      map.svg.scrollIntoView({ block: "center" });
    });
  }
  search.addEventListener("input", () => search.removeAttribute("aria-invalid"));
  search.addEventListener("change", () => {
    const wanted = search.value.trim();
    if (!wanted) return;
    const point = map.points.find(({ id }) => id === wanted)
      ?? map.points.find(({ id }) => id.toLowerCase().startsWith(wanted.toLowerCase()));
    search.setAttribute("aria-invalid", !point);
    if (!point) return;
    pick(point);
    map.showMarked();
  });
  back.addEventListener("click", () => selected.scrollIntoView({ block: "center" }));
  document.getElementById("selection-clear").addEventListener("click", () => pick(null));
  document.addEventListener("keydown", (event) => event.key === "Escape" && pick(null));
  document.body.classList.add("linked");
}

{
  const listings = [...document.querySelectorAll(".listing")].map((each) => new Listing(each));
  const data = document.getElementById("map-data");
  if (data) {
    link(new NetworkMap(document.getElementById("map"), JSON.parse(data.textContent)), listings);
  }
}
