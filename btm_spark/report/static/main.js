// Joins the sections, and draws the page for the first time.

function goTo(id) {
  byId(id).scrollIntoView();
  byId(id).querySelector("h2").focus({ preventScroll: true });
}

document.addEventListener("click", async ({ target }) => {
  const { row, focus, list } = target.closest("[data-row], [data-list]")?.dataset ?? {};
  if (list) {
    showList(list);
    goTo("groups");
  } else if (row) {
    await openGroup(Number(row), focus);
    showPage(listing.page);
    goTo("group");
  }
});

let drawnWidth = document.body.clientWidth;
addEventListener("resize", () => {
  if (document.body.clientWidth === drawnWidth) return; // a phone's toolbar came or went
  drawnWidth = document.body.clientWidth;
  drawTimeline();
  drawLibrary();
});
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});

byId("no-script").hidden = true;
byId("groups").hidden = false;
if (settings.openingRow === null) drawLibrary();
else await openGroup(settings.openingRow);
sortBy("masked_kw", true);
document.querySelector("main").setAttribute("aria-busy", false);
