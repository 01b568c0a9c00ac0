// Send the boxes that differ from the original, and show the server's complaints beside them.
$(function () {
  let timer;
  $(document).on("input", ".editor input", function (event) {
    const grid = event.target.closest(".editor");
    clearTimeout(timer);
    timer = setTimeout(function () {
      const texts = {};
      for (const box of grid.querySelectorAll("input")) {
        const edited = box.value !== box.defaultValue;
        box.classList.toggle("edited", edited);
        if (edited) texts[box.name] = box.value;
      }
      Shiny.setInputValue("edits", { version: Number(grid.dataset.version), texts: texts });
    }, 60);
  });

  Shiny.addCustomMessageHandler("problems", function (problems) {
    document.querySelectorAll(".editor .problem").forEach((note) => note.remove());
    for (const box of document.querySelectorAll(".editor input")) {
      const problem = problems[box.name];
      box.setAttribute("aria-invalid", Boolean(problem));
      if (problem) {
        const note = document.createElement("div");
        note.className = "problem";
        note.setAttribute("role", "alert");
        note.textContent = problem;
        box.after(note);
      }
    }
  });
});
