// The address (#page?key=value) is the only state. Controls change it, and the server follows it.
const address = (function () {
  const PAUSE = { search: 250, text: 50, number: 150, range: 0, textarea: 250 }; // ms of quiet before sending
  const CONTROLS = "[name]:not(form *, .grid *)";
  let page, query, timer;
  let typing = null; // the name of the control that made the last change

  const section = () => document.getElementById(`${page}-page`);
  const tabs = () => [...document.querySelectorAll("nav a")];
  const text = () => query.toString().replaceAll("%3A", ":").replaceAll("%2C", ",");
  const hash = () => `#${page}${text() ? "?" : ""}${text()}`;

  // Changes that come while the server works are sent as one, so that it never falls behind.
  function send(pause = 0) {
    clearTimeout(timer);
    timer = setTimeout(function () {
      if (document.documentElement.classList.contains("shiny-busy")) return send(15);
      sendNow();
    }, pause);
  }

  function sendNow() {
    Shiny.setInputValue?.("address", { page: page, query: text() });
  }

  const list = (key) => query.getAll(key).filter(Boolean);
  const isListed = (box) => list(box.name).includes(box.value);
  const isPositive = (box) => box.dataset.member === "in";

  function include(key, value, wanted) {
    const others = list(key).filter((each) => each !== value);
    change({ [key]: wanted ? [...others, value] : others });
  }

  function open(target) {
    history.pushState(null, "", target);
    follow();
  }

  function showControls() {
    for (const control of section().querySelectorAll(CONTROLS)) {
      const value = query.get(control.name) ?? control.dataset.default ?? "";
      if (control.matches("button")) control.setAttribute("aria-selected", control.value === value);
      else if (control.dataset.member) control.checked = isListed(control) === isPositive(control);
      else if (control.type === "checkbox") control.checked = value === "yes";
      else if (!isTyping(control)) control.value = value;
      // A choice that the list lacks gives way to the default, as it does on the server.
      if (control.selectedIndex === -1) control.value = control.dataset.default;
    }
    for (const menu of section().querySelectorAll(".several")) {
      const boxes = [...menu.querySelectorAll("input")];
      const words = (value) => boxes.find((box) => box.value === value)?.parentNode.textContent.trim();
      const chosen = list(menu.dataset.key).map((value) => words(value) ?? value);
      menu.querySelector("summary span").textContent = menu.title = chosen.join(", ") || "All";
    }
    section().classList.toggle("wide", query.get("wide") === "yes");
  }

  function isTyping(control) {
    return control === document.activeElement && control.name === typing;
  }

  // Each tab leads back to where its page was left.
  function remember() {
    sessionStorage.setItem(page, hash());
    for (const tab of tabs()) {
      tab.href = sessionStorage.getItem(tab.dataset.page) ?? `#${tab.dataset.page}`;
      tab.setAttribute("aria-current", tab.dataset.page === page);
    }
    const subject = query.get("name") ?? query.get("id") ?? query.get("q");
    document.title = subject ? `${subject} · mpmdb` : "mpmdb";
  }

  function closeMenus(kept) {
    for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu === kept;
  }

  function follow() {
    const [, name, rest] = location.hash.match(/^#?([^?]*)\??(.*)$/);
    const pages = tabs().map((tab) => tab.dataset.page);
    const subject = () => [page, query?.get("name"), query?.get("id")].join();
    const before = subject();
    page = pages.includes(name) ? name : pages[0];
    query = new URLSearchParams(rest);
    typing = null;
    closeMenus();
    for (const each of document.querySelectorAll("section")) each.hidden = each !== section();
    // What a page showed for another address must not pass for this one's.
    if (before !== subject() && section().dataset.shows !== hash()) {
      section().classList.add("stale");
      scrollTo(0, 0);
    }
    section().dataset.shows = hash();
    remember();
    showControls();
    send();
  }

  // A run of changes from one control is one step for Back.
  function change(changes, control) {
    const kind = control?.matches("input, textarea") ? control.type : null;
    if (!("page" in changes)) query.delete("page");
    for (const [key, value] of Object.entries(changes)) {
      if (typeof value === "string") query.set(key, value);
      else query.delete(key);
      if (Array.isArray(value)) value.forEach((item) => query.append(key, item));
    }
    const again = kind in PAUSE && control.name === typing;
    typing = kind in PAUSE ? control.name : null;
    section().dataset.shows = hash();
    try {
      if (hash() !== location.hash) history[again ? "replaceState" : "pushState"](null, "", hash());
    } catch {} // Safari refuses a long run of these; the control's "change" makes up for it
    remember();
    showControls();
    send(PAUSE[kind]);
  }

  function read(control) {
    if (control.dataset.member) {
      return include(control.name, control.value, control.checked === isPositive(control));
    }
    const value = control.type === "checkbox" ? (control.checked ? "yes" : "no") : control.value;
    change({ [control.name]: value === (control.dataset.default ?? "") ? null : value }, control);
  }

  for (const event of ["input", "change"]) {
    document.addEventListener(event, function ({ target }) {
      if (target.matches(CONTROLS) && section().contains(target)) read(target);
    });
  }

  document.addEventListener("click", function ({ target }) {
    const button = target.closest("button");
    if (button?.name) read(button);
    if (button?.dataset.set) change(JSON.parse(button.dataset.set));
    if (target.closest(".matrices td") && !target.closest("a") && !getSelection().toString()) {
      target.closest("tr").querySelector("a").click();
    }
    if (button?.dataset.download) button.closest(".menu")?.firstElementChild.focus();
    closeMenus(button?.dataset.download ? null : target.closest(".menu"));
  });

  document.addEventListener("submit", function (event) {
    event.preventDefault();
    closeMenus();
    location.hash = `${event.target.dataset.page}?${new URLSearchParams(new FormData(event.target))}`;
  });

  // A long list of links is one stop for Tab, and these keys move within it.
  function moveInList(event) {
    const links = [...(event.target.closest(".names")?.querySelectorAll("a") ?? [])];
    const at = links.indexOf(event.target);
    const next = links[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: links.length - 1 }[event.key]];
    if (at < 0 || !next) return;
    event.preventDefault();
    [event.target.tabIndex, next.tabIndex] = [-1, 0];
    next.focus();
  }

  addEventListener("keydown", function (event) {
    if (event.key !== "Escape") return moveInList(event);
    event.target.closest(".menu")?.firstElementChild.focus();
    closeMenus();
  });
  document.addEventListener("focusin", ({ target }) => closeMenus(target.closest(".menu")));
  addEventListener("hashchange", follow);
  document.addEventListener("DOMContentLoaded", follow);
  $(document).on("shiny:sessioninitialized", sendNow);

  const forget = (key) => query.delete(key);
  return { change, include, list, open, showControls, isTyping, sendNow, forget, page: () => page };
})();
