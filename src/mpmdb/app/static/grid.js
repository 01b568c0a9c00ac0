// The matrix as boxes to type in. Each box's name is its key in the address.
(function () {
  const NAMED_COLUMNS = 7; // beyond this many stages, columns go by their numbers
  const MOVES = { ArrowUp: -1, ArrowDown: 1, Enter: 1 };

  function add(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function addBox(row, name, label) {
    const box = add(row.insertCell(), "input", { name, placeholder: "0", autocomplete: "off" });
    box.setAttribute("aria-label", label);
  }

  function build(grid, { part, names, short, shared }) {
    const table = document.createElement("table");
    const few = names.length <= NAMED_COLUMNS;
    table.classList.toggle("few", few);
    if (shared) table.createCaption().textContent = `Stages: ${shared}`;
    const heading = (row, i, named) => {
      const cell = add(row, "th", { title: names[i] });
      add(cell, "b", { textContent: i + 1 });
      if (named && short[i] !== String(i + 1)) cell.append(` ${short[i]}`);
    };
    const head = table.createTHead().insertRow();
    add(head, "th", { textContent: "to \\ from" });
    names.forEach((_, j) => heading(head, j, few));
    add(head, "th", { textContent: "start", title: "Individuals when the projection starts" });
    const body = table.createTBody();
    names.forEach(function (_, i) {
      const row = body.insertRow();
      heading(row, i, true);
      names.forEach((_, j) => addBox(row, `${part}.${i + 1}.${j + 1}`, `row ${i + 1}, column ${j + 1}`));
      addBox(row, `start.${i + 1}`, `start of stage ${i + 1}`);
    });
    grid.replaceChildren(table);
  }

  widgets.grid = function (grid, { shape, texts, was, problems }) {
    if (grid.shape !== JSON.stringify(shape)) build(grid, shape);
    grid.shape = JSON.stringify(shape);
    grid.querySelectorAll(".problem").forEach((note) => note.remove());
    for (const box of grid.querySelectorAll("input")) {
      const text = texts[box.name] ?? "";
      const problem = problems[box.name];
      if (box.value !== text && !address.isTyping(box)) box.value = text;
      if (box.name in was || problem || box.className) {
        box.className = problem ? "refused" : box.name in was ? "edited" : "";
        box.title = box.name in was ? `Was ${was[box.name]}` : "";
        box.setAttribute("aria-invalid", Boolean(problem));
      }
      if (problem) add(box.parentNode, "div", { className: "problem", textContent: problem });
    }
  };

  // What is typed is what the cell becomes, so it goes after any scaling.
  document.addEventListener("input", function ({ target: box }) {
    if (!box.matches(".grid input")) return;
    address.forget(box.name);
    if (box.name.startsWith("A.")) address.forget(box.name.replace("A", "scale"));
    address.change({ [box.name]: box.value }, box);
  });

  document.addEventListener("keydown", function (event) {
    if (!(event.key in MOVES) || !event.target.matches(".grid input")) return;
    event.preventDefault();
    const cell = event.target.parentNode;
    const row = cell.closest("tbody").rows[cell.parentNode.sectionRowIndex + MOVES[event.key]];
    const box = row?.cells[cell.cellIndex].firstChild;
    box?.focus();
    box?.select();
  });
})();
