// Put the page together. Until this has worked, and wherever it cannot, the page is a plain buy list.

const root = document.documentElement;

async function unpacked(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i += 1) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function start(list) {
  const decision = new Decision(list);
  const panel = new PartPanel(decision, () => table.focus());
  const table = new BuyTable(decision, (line, opens) => {
    panel.show(line);
    if (opens) panel.enter();
  });
  decision.onChange(() => showTotals(decision));
  showTotals(decision);

  byId("reset-all").addEventListener("click", () => {
    decision.reset();
    table.focus();
  });
  for (const button of document.querySelectorAll("[data-show]")) {
    button.addEventListener("click", () => {
      table.showOnly(button.dataset.show);
      if (table.matching.length) table.select(table.matching[0], false);
      table.focus();
    });
  }
  table.select(list.planned[0], false);
  table.showOnly("all");
}

// This runs before the plain list is read, so that thousands of its rows are never laid out.
root.classList.add("starting");

document.addEventListener("DOMContentLoaded", async () => {
  try {
    start(await unpacked(byId("list").textContent));
    byId("plain-list").remove();
    root.classList.add("ready");
  } finally {
    root.classList.remove("starting");
  }
});
