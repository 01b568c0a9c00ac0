// The matrix as boxes to type in. Each box's name is its key in the address.
(function () {
  const LARGE = 20; // stages
  const MOVES = { ArrowUp: -1, ArrowDown: 1, Enter: 1 };

  function add(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function boxOf(cell) {
    if (cell.box) return cell.box;
    const box = Object.assign(document.createElement("input"), { name: cell.key, placeholder: "0" });
    box.autocomplete = "off";
    box.value = cell.textContent;
    box.setAttribute("aria-label", cell.words);
    cell.removeAttribute("tabindex");
    cell.replaceChildren(box);
    return (cell.box = box);
  }

  // Thousands of boxes make a browser slow, so a large grid's cells get theirs when entered.
  function addCell(row, key, words, large) {
    const cell = Object.assign(row.insertCell(), { key, words });
    if (large) cell.tabIndex = 0;
    else boxOf(cell);
  }

  function enter(cell) {
    boxOf(cell).focus();
    cell.box.select();
  }

  function build(grid, { part, names, short, shared, few, named }) {
    const table = document.createElement("table");
    table.classList.toggle("few", few);
    if (shared) table.createCaption().textContent = `Stages: ${shared}`;
    const heading = (row, i, withName) => {
      const cell = add(row, "th", { stage: i + 1, words: names[i] });
      add(cell, "b", { textContent: i + 1 });
      if (withName && short[i] !== String(i + 1)) cell.append(` ${short[i]}`);
    };
    const head = table.createTHead().insertRow();
    add(head, "th", { textContent: "to \\ from" });
    names.forEach((_, j) => heading(head, j, named));
    add(head, "th", { textContent: "start", title: "Individuals when the projection starts" });
    const body = table.createTBody();
    names.forEach(function (_, i) {
      const row = body.insertRow();
      heading(row, i, true);
      for (let j = 1; j <= names.length; j++) {
        addCell(row, `${part}.${i + 1}.${j}`, `row ${i + 1}, column ${j}`, names.length > LARGE);
      }
      addCell(row, `start.${i + 1}`, `start of stage ${i + 1}`, false);
    });
    grid.replaceChildren(table);
  }

  widgets.grid = function (grid, { shape, texts, was, problems, flags }) {
    if (grid.shape !== JSON.stringify(shape)) build(grid, shape);
    grid.shape = JSON.stringify(shape);
    grid.querySelectorAll(".problem").forEach((note) => note.remove());
    for (const heading of grid.querySelectorAll("th")) {
      if (!heading.stage) continue;
      heading.classList.toggle("flagged", heading.stage in flags);
      heading.title = [heading.words, flags[heading.stage]].filter(Boolean).join(": ");
    }
    for (const cell of grid.querySelectorAll("td")) {
      const text = texts[cell.key] ?? "";
      const problem = problems[cell.key];
      if (problem) boxOf(cell);
      if (!cell.box && cell.textContent !== text) cell.textContent = text;
      if (cell.box && cell.box.value !== text && !address.isTyping(cell.box)) cell.box.value = text;
      if (cell.key in was || problem || cell.className) {
        cell.className = problem ? "refused" : cell.key in was ? "edited" : "";
        cell.title = cell.key in was ? `Was ${was[cell.key]}` : "";
        cell.box?.setAttribute("aria-invalid", Boolean(problem));
      }
      if (problem) add(cell, "div", { className: "problem", textContent: problem });
    }
  };

  document.addEventListener("focusin", ({ target }) => target.matches(".grid td") && enter(target));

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
    if (row) enter(row.cells[cell.cellIndex]);
  });
})();
