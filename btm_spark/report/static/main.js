// Joins the sections, and draws the page for the first time.

function goTo(id) {
  byId(id).scrollIntoView();
  byId(id).querySelector("h2").focus({ preventScroll: true });
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button");
  const { row, focus, list, level, home, download, unfold } = button?.dataset ?? {};
  if (list) {
    showList(list, level);
    goTo("groups");
  } else if (home) {
    await openHome(Number(home));
    goTo("home");
  } else if (download) {
    await downloadList(download);
  } else if (unfold !== undefined) {
    const rows = [...button.closest(".card").querySelectorAll("tbody [hidden]")];
    for (const each of [...rows, button]) each.hidden = each === button;
    rows[0].querySelector("button")?.focus();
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
  if (view.subject) drawDuration(view.subject);
  drawHome();
  drawLibrary();
});
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});

byId("no-script").hidden = true;
byId("groups").hidden = false;
if (settings.openingRow === null) drawLibrary();
else await openGroup(settings.openingRow);
if (packedHomes.size) await openHome(packedHomes.keys().next().value);
sortBy("masked_kw", true);
if (settings.opensAtHome) goTo("home");
document.querySelector("main").setAttribute("aria-busy", false);
