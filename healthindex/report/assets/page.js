"use strict";
{
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const charts = [...document.querySelectorAll(".chart")];
  const options = { displayModeBar: false, doubleClick: false, showTips: false };
  const NARROW = 420;

  function draw(chart, position) {
    const { data, layout } = structuredClone(figures[position]);
    layout.width = chart.clientWidth;
    layout.font.size = layout.width < NARROW ? 11 : 12.5;
    if (layout.meta?.tileRows) {
      // Eleven tiles across, as near to square as their two lines of text allow.
      const tile = layout.width / 11;
      layout.font.size = Math.min(tile * 0.27, 13);
      layout.height = layout.meta.tileRows * Math.min(Math.max(tile, 32), 68);
    }
    // Room for a legend that has wrapped onto more lines.
    const names = new Set(data.filter((trace) => trace.name && trace.showlegend !== false).map((trace) => trace.name));
    const legendWidth = [...names].reduce((sum, name) => sum + 48 + 6.5 * name.length, 0);
    if (layout.showlegend) layout.margin.t = legendWidth > layout.width ? 14 + 20 * Math.min(names.size, 2) : 36;
    return Plotly.react(chart, data, layout, options);
  }

  let drawnAt = 0;
  function drawAll() {
    const width = document.querySelector("main").clientWidth;
    if (width === drawnAt) return;
    drawnAt = width;
    Promise.all(charts.map(draw)).then(() => (document.body.dataset.drawn = "true"));
  }

  drawAll();
  addEventListener("resize", drawAll);
  // Paper is narrower than most screens, and a browser reports no resize before it prints.
  addEventListener("beforeprint", () => {
    document.body.classList.add("paper");
    drawAll();
  });
  addEventListener("afterprint", () => {
    document.body.classList.remove("paper");
    drawAll();
  });
}
