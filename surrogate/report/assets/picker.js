"use strict";
// The face picker. Names from the CAD file reach the page only as text.

(() => {
  const geometry = JSON.parse(document.getElementById("geometry").textContent);
  const [part, name, fixed, list, lines] = ["part", "name", "fixed", "chosen", "lines"].map((id) => document.getElementById(id));
  const COLOURS = ["#c5ccd6", "#e69f00", "#0072b2"]; // free, chosen, in a port already
  const LONGEST_CLICK = 4; // pixels; more is a drag
  const chosen = new Set();
  const hidden = new Set();
  const ports = new Map();
  const ranges = geometry.points.map((axis) => {
    const [low, high] = [Math.min, Math.max].map((end) => axis.reduce((a, b) => end(a, b)));
    return [low - (high - low) / 50, high + (high - low) / 50];
  });

  const shown = (face) => !hidden.has(geometry.faces[face].solid);
  const several = (values) => (values.length === 1 ? values[0] : `[${values.join(", ")}]`);

  // One key, with as many values as take exactly these faces; or else a point on each.
  function selector(faces) {
    for (const key of new Set(geometry.selectors.map((each) => each.key))) {
      const left = new Set(faces);
      const values = [];
      for (const each of geometry.selectors) {
        const taken = each.faces.filter(shown);
        if (each.key !== key || !taken.every((face) => faces.includes(face)) || !taken.some((face) => left.has(face))) continue;
        taken.forEach((face) => left.delete(face));
        values.push(each.value);
      }
      if (!left.size) return `${key} = ${several(values)}`;
    }
    const details = faces.map((face) => geometry.faces[face]);
    if (!details.every((face) => face.hole)) return `nearest = ${several(details.map((face) => face.point))}`;
    const holes = [...new Map(details.map((face) => [face.hole, face])).values()];
    const diameters = [...new Set(holes.map((hole) => hole.diameter))];
    return `hole = ${several(diameters)}, nearest = ${several(holes.map((hole) => hole.point))}`;
  }

  function exclusions() {
    const keys = geometry.solids
      .filter((solid) => hidden.has(solid.number))
      .map(({ number, key }) => (key.takes?.every((other) => hidden.has(other)) ? key.name : number));
    return keys.length ? ["# under [part]", `exclude = [${[...new Set([...geometry.excluded, ...keys])].join(", ")}]`, ""] : [];
  }

  function current() {
    return [name.value.trim() || "port", { faces: [...chosen].sort((a, b) => a - b), fixed: fixed.checked }];
  }

  function write() {
    const entries = [];
    for (const [title, port] of new Map(chosen.size ? [...ports, current()] : ports)) {
      const key = /^[\w-]+$/.test(title) ? title : JSON.stringify(title);
      const faces = port.faces.filter(shown);
      if (faces.length) entries.push(`${key} = { ${selector(faces)}${port.fixed ? ', fixed = "all"' : ""} }`);
    }
    lines.textContent = [...exclusions(), "[part.ports]", ...entries].join("\n");
    const item = (face) => Object.assign(document.createElement("li"), { textContent: geometry.faces[face].words });
    list.replaceChildren(...[...chosen].map(item));
  }

  function traces() {
    const visible = ([vertex]) => !hidden.has(geometry.solidOf[vertex]);
    const [x, y, z] = geometry.points;
    const triangles = geometry.triangles.filter(visible);
    const [i, j, k] = [0, 1, 2].map((corner) => triangles.map((triangle) => triangle[corner]));
    const kept = new Set([...ports.values()].flatMap((port) => port.faces));
    const vertexcolor = geometry.faceOf.map((face) => COLOURS[chosen.has(face) ? 1 : kept.has(face) ? 2 : 0]);
    const text = geometry.faceOf.map((face) => (face ? geometry.faces[face].words : "joined face"));
    const edges = geometry.edges.filter(visible);
    const [ex, ey, ez] = geometry.points.map((axis) => edges.flatMap(([start, end]) => [axis[start], axis[end], null]));
    const lighting = { ambient: 0.65, diffuse: 0.5, specular: 0, vertexnormalsepsilon: 0, facenormalsepsilon: 0 };
    return [
      { type: "mesh3d", x, y, z, i, j, k, vertexcolor, text, hoverinfo: "text", lighting },
      { type: "scatter3d", mode: "lines", x: ex, y: ey, z: ez, line: { color: "#1c2430", width: 2 }, hoverinfo: "skip" },
    ];
  }

  function draw() {
    write();
    const [xaxis, yaxis, zaxis] = ranges.map((range) => ({ range: [...range], showspikes: false }));
    const spans = ranges.map(([low, high]) => high - low);
    const [x, y, z] = spans.map((span) => (1.5 * span) / Math.hypot(...spans)); // the whole part is in view
    const aspectratio = part.layout?.scene.aspectratio ?? { x, y, z };
    const scene = { aspectmode: "manual", aspectratio, xaxis, yaxis, zaxis, dragmode: "orbit" };
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept" };
    return Plotly.react(part, traces(), layout, { ...PLOT_CONFIG, scrollZoom: true });
  }

  // The face that a pixel shows: of the triangles that cover it on screen, the nearest. Plotly's own picking
  // takes a vertex or an edge within some pixels, which on a thin leaf is another face.
  function faceAt(event) {
    const scene = part._fullLayout.scene._scene;
    const { model, view, projection } = scene.glplot.cameraParams;
    const box = scene.glplot.canvas.getBoundingClientRect();
    const u = (2 * (event.clientX - box.left)) / box.width - 1;
    const v = 1 - (2 * (event.clientY - box.top)) / box.height;
    const times = (m, p) => [0, 1, 2, 3].map((row) => p.reduce((sum, value, column) => sum + m[4 * column + row] * value, 0));
    const screen = geometry.faceOf.map((_, vertex) => {
      const point = [...geometry.points.map((axis, n) => axis[vertex] * scene.dataScale[n]), 1];
      const [x, y, z, w] = [model, view, projection].reduce((p, m) => times(m, p), point);
      return w > 0 ? [x / w - u, y / w - v, z / w] : [NaN, NaN, NaN];
    });
    let [found, nearest] = [0, Infinity];
    for (const triangle of geometry.triangles) {
      if (hidden.has(geometry.solidOf[triangle[0]])) continue;
      const [a, b, c] = triangle.map((vertex) => screen[vertex]);
      const areas = [[b, c], [c, a], [a, b]].map(([p, q]) => p[0] * q[1] - p[1] * q[0]);
      const weights = areas.map((area) => area / (areas[0] + areas[1] + areas[2]));
      const depth = weights[0] * a[2] + weights[1] * b[2] + weights[2] * c[2];
      if (weights.every((weight) => weight >= 0) && depth < nearest) [found, nearest] = [geometry.faceOf[triangle[0]], depth];
    }
    return found;
  }

  function toggle(face) {
    const hole = geometry.faces[face].hole;
    const whole = hole ? Object.keys(geometry.faces).map(Number).filter((other) => geometry.faces[other].hole === hole) : [face];
    const drop = chosen.has(face);
    for (const each of whole) drop ? chosen.delete(each) : chosen.add(each);
    draw();
  }

  let pressed = null;
  part.addEventListener("pointerdown", (event) => (pressed = event), true);
  part.addEventListener("pointerup", (event) => {
    const still = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) <= LONGEST_CLICK;
    const face = still && event.button === 0 && event.target.tagName === "CANVAS" ? faceAt(event) : 0;
    if (face) toggle(face);
  }, true);

  name.addEventListener("input", write);
  fixed.addEventListener("change", write);
  document.getElementById("clear").addEventListener("click", () => {
    (chosen.size ? chosen : ports).clear();
    draw();
  });
  document.getElementById("keep").addEventListener("click", () => {
    if (!chosen.size) return;
    ports.set(...current());
    chosen.clear();
    name.value = `port${ports.size + 1}`;
    fixed.checked = false;
    draw();
  });
  for (const solid of geometry.solids) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
    box.addEventListener("change", () => {
      box.checked ? hidden.delete(solid.number) : hidden.add(solid.number);
      [...chosen].filter((face) => !shown(face)).forEach((face) => chosen.delete(face));
      draw();
    });
    const label = document.createElement("label");
    label.append(box, ` ${solid.title}`);
    document.getElementById("solids").append(label);
  }
  draw().then(() => (part.dataset.drawn = ""));
})();
