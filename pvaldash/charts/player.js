// Plays what animation.py describes, on Plotly charts that the page has drawn at its last frame.
// `findPlot` gives a chart's element from its name. Returns a function that stops the player.
function mountPlayer(root, animation, findPlot) {
  const last = animation.labels.length - 1;
  const seconds = Math.min(Math.max(0.5 * last, 2), 8);
  root.className = "player";
  root.innerHTML =
    '<div><button type="button"></button><input type="range" min="0" step="any"><output></output></div>' +
    "<blockquote><p></p></blockquote>";
  const [button, slider, label, sentence] = ["button", "input", "output", "p"].map((tag) =>
    root.querySelector(tag),
  );
  slider.max = last;
  slider.setAttribute("aria-label", animation.name);
  button.disabled = slider.disabled = last === 0;
  let position = last;
  let playing = null; // the time and the position at which it started
  let request = 0;
  const drawnAt = new Map();

  function between({ frames, log }) {
    const [from, to] = [frames[Math.floor(position)], frames[Math.ceil(position)]];
    const share = position % 1;
    return from.map((a, i) => {
      const b = to[i];
      if (a === null || b === null) return share < 0.5 ? a : b;
      return log && a > 0 && b > 0 ? a * (b / a) ** share : a + (b - a) * share;
    });
  }

  function move(chart) {
    const plot = findPlot(chart.name);
    if (!plot?.data || !chart.tracks.length || (drawnAt.get(plot) ?? last) === position) return;
    const { top, bottom } = plot.getBoundingClientRect();
    if (playing && (bottom < 0 || top > window.innerHeight - 60)) return; // it catches up later
    drawnAt.set(plot, position);
    const traces = [...new Set(chart.tracks.map((track) => track.trace))];
    const data = traces.map(() => ({}));
    for (const track of chart.tracks) data[traces.indexOf(track.trace)][track.along] = between(track);
    const atOnce = { mode: "immediate", transition: { duration: 0 } };
    window.Plotly.animate(plot, { data, traces }, { ...atOnce, frame: { duration: 0, redraw: false } })
      .catch(() => {}); // a later frame overtook it
  }

  function show() {
    const frame = Math.round(position);
    slider.value = position;
    slider.setAttribute("aria-valuetext", animation.labels[frame]);
    label.textContent = animation.labels[frame];
    sentence.textContent = animation.sentences[frame];
    sentence.parentElement.hidden = !animation.sentences[frame];
    button.textContent = playing ? "Pause" : "Play";
    animation.charts.forEach(move);
  }

  function tick(now) {
    if (playing) {
      position = Math.min(playing.from + (Math.max(now - playing.at, 0) / 1000 / seconds) * last, last);
      if (position === last) playing = null;
    }
    show();
    request = playing ? requestAnimationFrame(tick) : 0;
  }

  function go(to, play = false) {
    // A shorter sentence must not make the charts jump.
    sentence.style.minHeight = sentence.offsetHeight + "px";
    position = Math.min(Math.max(to, 0), last);
    playing = play ? { at: performance.now(), from: position } : null;
    request ||= requestAnimationFrame(tick);
  }

  button.onclick = () => (playing ? go(Math.round(position)) : go(position < last ? position : 0, true));
  slider.oninput = () => go(slider.valueAsNumber);
  slider.onchange = () => go(Math.round(slider.valueAsNumber)); // the sentence is of a whole frame
  slider.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    go(Math.round(position) + step);
  };
  show();

  return () => {
    cancelAnimationFrame(request);
    [position, playing] = [last, null];
    for (const chart of animation.charts) if (drawnAt.has(findPlot(chart.name))) move(chart);
  };
}
