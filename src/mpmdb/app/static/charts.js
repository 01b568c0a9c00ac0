// Charts, by plotly.js. A point whose customdata is an address opens it.
(function () {
  const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };
  const linkOf = (event) => String(event.points[0].customdata).match(/^#.*/)?.[0];

  function draw(chart) {
    const plot = chart.firstChild;
    if (!plot.clientWidth) return; // its page is hidden
    chart.drawnAt = plot.clientWidth;
    const { data, layout } = structuredClone(chart.figure);
    const first = !plot.data;
    const lasting = Boolean(chart.closest("#compare-page")); // its hidden groups are in the address
    for (const trace of lasting ? data : []) {
      if (address.list("hide").includes(trace.meta?.group)) trace.visible = "legendonly";
    }
    Plotly.react(plot, data, { ...layout, width: plot.clientWidth }, CONFIG);
    if (!first) return;
    plot.on("plotly_legenddoubleclick", () => !lasting);
    plot.on("plotly_legendclick", function (event) {
      const group = event.data[event.curveNumber].meta?.group;
      if (!lasting || group === undefined) return true;
      address.include("hide", group, !address.list("hide").includes(group));
      later(chart);
      return false;
    });
    plot.on("plotly_click", (event) => linkOf(event) && (location.hash = linkOf(event)));
    plot.on("plotly_hover", (event) => chart.classList.toggle("pointing", Boolean(linkOf(event))));
    plot.on("plotly_unhover", () => chart.classList.remove("pointing"));
  }

  function setUp(chart) {
    const plot = document.createElement("div");
    const tools = Object.assign(document.createElement("div"), { className: "tools" });
    for (const format of ["svg", "png"]) {
      const button = document.createElement("button");
      button.textContent = format.toUpperCase();
      button.title = `Download this figure as ${button.textContent}`;
      button.onclick = function () {
        const size = { width: plot.clientWidth, height: plot.clientHeight };
        const scale = format === "png" ? 3 : 1;
        Plotly.downloadImage(plot, { format, scale, filename: chart.dataset.name, ...size });
      };
      tools.append(button);
    }
    chart.append(plot, tools);
    const sizes = new ResizeObserver(() => plot.clientWidth !== chart.drawnAt && later(chart));
    sizes.observe(plot);
    chart.dispose = function () {
      clearTimeout(chart.timer);
      sizes.disconnect();
      Plotly.purge(plot);
    };
  }

  // After the numbers beside it have been painted.
  function later(chart) {
    clearTimeout(chart.timer);
    chart.timer = setTimeout(() => draw(chart), 10);
  }

  widgets.chart = function (chart, figure) {
    if (!chart.figure) setUp(chart);
    chart.figure = figure;
    chart.drawnAt = null;
    chart.style.height = `${figure.layout.height}px`;
    later(chart);
  };
})();
