// A chosen or dropped file goes to the server, and its name into the address.
(function () {
  function send(file) {
    if (!file) return;
    const deliver = function (more) {
      // The same file again keeps its choices.
      if (address.page() !== "file" || address.list("file")[0] !== file.name) {
        address.open(`#file?${new URLSearchParams({ file: file.name })}`);
      }
      address.sendNow();
      Shiny.setInputValue("upload", { name: file.name, ...more }, { priority: "event" });
      document.getElementById("chooser").value = "";
    };
    if (file.size > Number(document.getElementById("chooser").dataset.most)) return deliver({});
    const reader = new FileReader();
    reader.onload = () => deliver({ content: reader.result.split(";base64,")[1] ?? "" });
    reader.onerror = function () {
      document.getElementById("status").textContent = `Cannot read ${file.name}. Choose one file.`;
    };
    reader.readAsDataURL(file);
  }

  document.addEventListener("change", ({ target }) => target.id === "chooser" && send(target.files[0]));
  for (const name of ["dragover", "drop"]) {
    document.addEventListener(name, function (event) {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (name === "drop") send(event.dataTransfer.files[0]);
    });
  }
})();
