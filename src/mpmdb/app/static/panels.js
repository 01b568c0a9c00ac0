// Panels are HTML from the server. A widget in one, such as a chart, is kept from one value to the
// next and only redrawn, and a panel whose HTML is otherwise the same is left alone.
const widgets = {};

(function () {
  const key = (widget) => `${widget.dataset.widget} ${widget.dataset.name}`;
  const within = (root) => [...root.querySelectorAll("[data-widget]")];

  function fill(panel, html) {
    const next = document.createElement("template");
    next.innerHTML = html;
    const values = within(next.content).map(function (widget) {
      const value = widget.dataset.value;
      delete widget.dataset.value;
      return value;
    });
    if (panel.skeleton !== next.innerHTML) {
      panel.skeleton = next.innerHTML;
      const old = new Map(within(panel).map((widget) => [key(widget), widget]));
      for (const widget of within(next.content)) {
        if (old.has(key(widget))) widget.replaceWith(old.get(key(widget)));
        old.delete(key(widget));
      }
      for (const widget of old.values()) widget.dispose?.();
      const { name, value } = panel.contains(document.activeElement) ? document.activeElement : {};
      panel.replaceChildren(next.content);
      // The keyboard stays on its control.
      const alike = [...panel.querySelectorAll("[name]")].filter((control) => control.name === name);
      if (!panel.contains(document.activeElement) && !panel.querySelector(".grid")) {
        (alike.find((control) => control.value === value) ?? alike[0])?.focus({ preventScroll: true });
      }
      address.showControls();
      for (const card of document.querySelectorAll("[data-needs]")) {
        card.classList.toggle("vacant", !document.getElementById(card.dataset.needs).firstChild);
      }
    }
    within(panel).forEach((el, i) => widgets[el.dataset.widget](el, JSON.parse(values[i])));
  }

  const binding = new Shiny.OutputBinding();
  binding.find = (scope) => $(scope).find(".panel");
  binding.renderValue = (panel, value) => fill(panel, value?.html ?? "");
  // Shiny's own class for this would restyle every box of a large grid.
  binding.showProgress = (panel, working) => panel.classList.toggle("working", working);
  binding.clearError = (panel) => panel.classList.remove("failed");
  binding.renderError = function (panel, error) {
    fill(panel, "");
    if (!error.message) return;
    panel.skeleton = null;
    panel.classList.add("failed");
    panel.textContent = `This could not be shown: ${error.message}`;
  };
  Shiny.outputBindings.register(binding, "mpmdb.panel");

  const say = (text) => (document.getElementById("status").textContent = text);

  $(document).on("shiny:idle", function () {
    setTimeout(() => document.querySelector(".stale:not([hidden])")?.classList.remove("stale"), 60);
  });
  $(document).on("shiny:disconnected", function () {
    say("The explorer has stopped. Start it again and reload: the address holds your work.");
  });

  document.addEventListener("click", function ({ target }) {
    if (!target.dataset?.download) return;
    say("Preparing the file…");
    address.sendNow();
    Shiny.setInputValue("download", target.dataset.download, { priority: "event" });
  });

  Shiny.addCustomMessageHandler("download", function (file) {
    say(file.problem ?? "");
    if (file.problem) return;
    const link = document.createElement("a");
    const bytes = Uint8Array.from(atob(file.content), (letter) => letter.charCodeAt(0));
    link.href = URL.createObjectURL(new Blob([bytes]));
    link.download = file.name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
  addEventListener("hashchange", () => Shiny.shinyapp?.isConnected() && say(""));
})();
