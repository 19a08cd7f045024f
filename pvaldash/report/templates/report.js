for (const figure of document.querySelectorAll("figure")) {
  const plot = figure.querySelector(".plot");
  const save = figure.querySelector("button");
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "resetScale2d"]],
  };
  // Paper is not as wide as the screen, and printing does not wait for a redraw: scale instead.
  const makeScalable = () => {
    const drawings = plot.querySelectorAll("svg.main-svg");
    const [width, height] = ["width", "height"].map((side) => drawings[0].getAttribute(side));
    plot.style.setProperty("--shape", width + " / " + height);
    drawings.forEach((svg) => svg.setAttribute("viewBox", [0, 0, width, height].join(" ")));
  };
  plot.style.height = layout.height + "px";
  layout.font.family = getComputedStyle(document.body).fontFamily;
  Plotly.newPlot(plot, data, layout, config).then(() => {
    makeScalable();
    plot.on("plotly_afterplot", makeScalable);
  });
  const player = figure.querySelector(".player");
  if (player) mountPlayer(player, JSON.parse(player.dataset.animation), () => plot);
  save.onclick = () => Plotly.downloadImage(plot, { format: "svg", filename: save.dataset.name });
}
