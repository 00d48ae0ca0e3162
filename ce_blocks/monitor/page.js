"use strict";

const COLOURS = ["#4cc2ff", "#ffb454", "#5fdc8b", "#ff7eb6", "#b18cff", "#f5e663", "#ff8a80", "#9fb3c8"];
const [GRID, DIM] = ["#273142", "#8b9bb2"];
const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children); // strings become text, never markup
  return made;
}

function surface(id) {
  const canvas = byId(id), scale = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * scale, height * scale];
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: DIM });
  return { pen, width, height };
}

function ticks([low, high], most) {
  const rough = (high - low) / most, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough), marks = [];
  for (let k = Math.ceil(low / step); k * step <= high + 1e-9; k++) marks.push(Number((k * step).toPrecision(6)));
  return marks;
}

// Each trace is a list of [x, y]. The y range covers `least`, and grows to take in the data unless it is fixed.
function chart(id, traces, { least, xLabel = "seconds", dots = false, fixed = false, yText = String, absent }) {
  const { pen, width, height } = surface(id), all = traces.flat();
  if (!all.length) return pen.fillText(absent, width / 2, height / 2);
  const span = (axis, start) => all.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], start);
  const xs = span(0, [all[0][0], all[0][0] + 1]), ys = fixed ? least : span(1, least);
  const X = (x) => 38 + ((x - xs[0]) / (xs[1] - xs[0])) * (width - 46);
  const Y = (y) => 6 + ((ys[1] - Math.min(Math.max(y, ys[0]), ys[1])) / (ys[1] - ys[0])) * (height - 38);
  for (const x of ticks(xs, 5)) pen.fillText(x, X(x), height - 22);
  pen.fillText(xLabel, (width + 30) / 2, height - 7);
  pen.textAlign = "right";
  for (const y of ticks(ys, 5)) {
    pen.fillStyle = GRID;
    pen.fillRect(38, Math.round(Y(y)), width - 46, 1);
    pen.fillStyle = DIM;
    pen.fillText(yText(y), 32, Y(y));
  }
  traces.forEach((trace, index) => {
    Object.assign(pen, { strokeStyle: COLOURS[index], fillStyle: COLOURS[index] + "99", lineWidth: 1.3 });
    pen.beginPath();
    for (const [x, y] of trace) dots ? pen.fillRect(X(x) - 1, Y(y) - 1, 2, 2) : pen.lineTo(X(x), Y(y));
    pen.stroke();
  });
}

function scatter(view) {
  const { pen, width, height } = surface("points"), unit = Math.min(width, height) / 2.5;
  byId("name").textContent = view.name ? `${view.name} · r/R ${view.ratio.toFixed(3)}` : "";
  if (!view.points) return pen.fillText("no burst yet", width / 2, height / 2);
  pen.translate(width / 2, height / 2);
  for (const [radius, fill] of [[1, "#1b2c44"], [view.ratio, "#161c26"]]) {
    pen.beginPath();
    pen.arc(0, 0, radius * unit, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: "#3d5a80" });
    pen.fill();
    pen.stroke();
  }
  pen.fillStyle = COLOURS[0] + "a0";
  for (const [i, q] of view.received ?? []) pen.fillRect(i * unit - 1, -q * unit - 1, 2, 2);
  pen.fillStyle = COLOURS[1];
  const arm = view.points.length > 64 ? 2 : 5;
  for (const [i, q] of view.points) {
    pen.fillRect(i * unit - arm, -q * unit - 0.75, 2 * arm, 1.5);
    pen.fillRect(i * unit - 0.75, -q * unit - arm, 1.5, 2 * arm);
  }
}

function bitRate(value) {
  if (value === undefined) return undefined;
  return value < 999500 ? `${Math.round(value / 1e3)} kbit/s` : `${(value / 1e6).toPrecision(3)} Mbit/s`;
}

function figures({ blocks, recent }) {
  const { framer = {}, deframer = {}, decoder = {}, errors = {}, calibrator = {}, synchroniser = {} } = blocks;
  const count = (value) => value?.toLocaleString("en"), decibels = (value) => value?.toFixed(1).concat(" dB");
  const shown = {
    Goodput: bitRate(recent.goodput),
    "Block errors": count(decoder.code_block_errors),
    "Frames sent": count(framer.frames_sent),
    "Frames intact": count(deframer.frames_intact),
    "Bytes delivered": count(deframer.bytes_delivered),
    "SER, whole run": errors.ser?.toExponential(1),
    "EVM, whole run": decibels(errors.evm_db),
    "Peak SNR": decibels(synchroniser.peak_snr_db),
    "Bits a symbol": framer.bits_per_symbol?.toFixed(2),
    Recalibrations: count(calibrator.recalibrations),
  };
  const tiles = Object.entries(shown).map(([name, text]) => element("div", element("dt", name), element("dd", text ?? "–")));
  byId("figures").replaceChildren(...tiles);
}

function shareLine(labels, share) {
  const bar = Object.assign(element("progress"), { max: 1, value: share });
  return element("li", ...labels.map((label) => element("span", label)), bar, element("span", `${Math.round(100 * share)}%`));
}

function countLine(name, count, isFault) {
  const line = element("li", element("span", name.replaceAll("_", " ")), element("span", count.toLocaleString("en")));
  return Object.assign(line, { className: isFault ? "fault" : "" });
}

function legend(id, names) {
  byId(id).replaceChildren(...names.map((name, index) => {
    const mark = element("span", `${name} `);
    mark.style.color = COLOURS[index];
    return mark;
  }));
}

function traffic({ blocks, series, recent }) {
  const megabits = series.goodput.map(([time, value]) => [time, value / 1e6]);
  chart("goodput", [megabits], { least: [0, 0.01], absent: "needs the terminal, or data that it acknowledges" });
  const mean = bitRate(blocks.deframer?.goodput_bits_per_s ?? blocks.framer?.goodput_bits_per_s);
  byId("mean-goodput").textContent = mean ? `· whole run ${mean}` : "";
  const kinds = ["blocks_failed", "frames_failed", "frames_resent"].filter((kind) => series[kind].length);
  const percentages = kinds.map((kind) => series[kind].map(([time, share]) => [time, 100 * share]));
  chart("failures", percentages, { least: [0, 2], absent: "no burst yet" });
  legend("failure-kinds", kinds.map((kind) => kind.replace("_", " ")));
  byId("rates").replaceChildren(...recent.rates.map(({ size, share, lowest, highest }) =>
    shareLine([`N = ${size}`, lowest === highest ? `rate ${lowest}` : `rate ${lowest} to ${highest}`], share)));
}

// The steps on a datagram's way, in their order. Every other count is of a loss, and is shown once there is one.
function datagrams(blocks) {
  const steps = ["read", "queued", "delivered", "written"];
  const lines = ["", "uplink_"].flatMap((way) => ["source", "framer", "deframer", "sink"].flatMap((name) =>
    Object.entries(blocks[way + name] ?? {}).filter(([key]) => key.startsWith("datagrams_")).flatMap(([key, count]) => {
      const fate = key.replace("datagrams_", ""), isLoss = !steps.includes(fate);
      return isLoss && !count ? [] : [countLine(way + fate, count, isLoss)];
    })));
  byId("datagrams").replaceChildren(...lines);
  byId("packets").hidden = !lines.length;
}

function lists({ blocks, loads }) {
  byId("loads").replaceChildren(...Object.entries(loads).map(([name, load]) => shareLine([name], load)));
  const counts = Object.entries(blocks).flatMap(([name, status]) =>
    Object.entries(status.events ?? {}).map(([event, count]) => [`${name.replace(/_rx$/, "")} ${event}`, count]));
  counts.push(["uplink reports missed", blocks.uplink_receiver?.missed_reports], ["preambles with no header", blocks.synchroniser?.bad_headers]);
  counts.push(["frames resent", blocks.framer?.retransmissions]);
  const known = counts.filter(([, count]) => count !== undefined);
  byId("events").replaceChildren(...known.map(([name, count]) => countLine(name, count, count > 0)));
}

function show(state) {
  const { blocks, series } = state, array = blocks.watch_pulse ?? {}, absent = "needs the array";
  const spread = (rows, first, span) => (rows ?? []).map((row) => row.map((y, k) => [first + (span * k) / row.length, y]));
  byId("title").textContent = state.title;
  figures(state);
  traffic(state);
  datagrams(blocks);
  lists(state);
  scatter(blocks.watch_synchroniser?.points ? blocks.watch_synchroniser : array);
  const ratios = series.ratio.flatMap(([time, values]) => values.map((value, k) => [time + (0.2 * k) / values.length, value]));
  chart("ratio", [ratios], { least: [0, 1], dots: true, absent: "no burst yet" });
  chart("evm", [series.evm], { least: [-25, -15], absent: "needs the terminal" });
  const logs = series.ser.map(([time, ser]) => [time, Math.log10(Math.max(ser, 1e-6))]);
  chart("ser", [logs], { least: [-6, 0], yText: (y) => (y > -6 ? `1e${y}` : "none"), absent: "needs both ends in one run" });
  const levels = array.envelope?.map((row) => row.map((value) => 20 * Math.log10(value + 1e-6)));
  chart("envelope", spread(levels, 0, array.envelope_symbols), { least: [-4, 3], fixed: true, xLabel: "symbols", absent });
  const spectra = spread(array.spectrum_db, -array.spectrum_span / 2, array.spectrum_span);
  chart("spectrum", spectra, { least: [-60, 0], fixed: true, xLabel: "symbol rates", absent });
  const drifts = (series.drift[0]?.[1] ?? []).map((_, m) => series.drift.map(([time, turns]) => [time, turns[m]]));
  chart("drift", drifts, { least: [-2, 2], absent });
  legend("legend", spectra.map((_, m) => (m ? m : "antenna 0")));
}

async function refresh() {
  let text = "the monitor has stopped";
  try {
    const state = await (await fetch("state")).json();
    text = state.live ? "live" : state.title ? "the run has ended" : "waiting for a run";
    show(state);
  } catch (error) {
    if (!(error instanceof TypeError && text.includes("stopped"))) throw error;
  } finally {
    Object.assign(byId("state"), { textContent: text, className: text === "live" ? "live" : "" });
    setTimeout(refresh, 250);
  }
}

refresh();
