// A query runs only from here, so one that arrives in a link waits to be asked for.
(function () {
  const BOX = "textarea[name=sql]";

  function run() {
    const text = document.querySelector(BOX).value;
    address.change({ sql: text || null });
    address.sendNow();
    Shiny.setInputValue("run", text, { priority: "event" });
    document.getElementById("status").textContent = "Running…";
    $(document).one("shiny:idle", () => (document.getElementById("status").textContent = ""));
  }

  document.addEventListener("click", ({ target }) => target.id === "run" && run());
  document.addEventListener("keydown", function (event) {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && event.target.matches(BOX)) run();
  });
})();
