// Pan and zoom. The layers are redrawn from the data, so marks and labels keep their size.

function roundBelow(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((step) => step * power <= limit) ?? 1);
}

function svgElement(name, attributes, words = "") {
  const made = document.createElementNS(document.getElementById("map").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = words;
  return made;
}

const pair = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

class NetworkMap {
  static mostZoom = 5000;

  constructor(svg, data) {
    this.svg = svg;
    this.data = data;
    this.points = data.points.index.map((_, row) =>
      Object.fromEntries(Object.entries(data.points).map(([key, column]) => [key, column[row]])));
    this.byIndex = [];
    for (const point of this.points) this.byIndex[point.index] = point;
    this.view = { zoom: 1, x: 0, y: 0 };
    this.marked = [];
    this.onPick = () => {};
    this.listen();
  }

  layer(name) {
    return this.svg.querySelector(`[data-layer="${name}"]`);
  }

  // Moving

  setView(zoom, x, y) {
    const { width, height } = this.data;
    // Some of the sheet always stays in sight.
    x = clamp(x, width / 2 - width * zoom, width / 2);
    y = clamp(y, height / 2 - height * zoom, height / 2);
    this.view = { zoom, x, y };
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.draw();
    });
  }

  zoomBy(factor, [x, y] = [this.data.width / 2, this.data.height / 2]) {
    const view = this.view;
    const zoom = clamp(view.zoom * factor, 1, NetworkMap.mostZoom);
    const ratio = zoom / view.zoom;
    this.setView(zoom, x - (x - view.x) * ratio, y - (y - view.y) * ratio);
  }

  panBy(x, y) {
    this.setView(this.view.zoom, this.view.x + x, this.view.y + y);
  }

  /** Highlights points; they are joined in a chain, or else each with the first. */
  mark(indices, chain = false) {
    this.marked = indices.map((index) => this.byIndex[index]).filter(Boolean);
    this.chain = chain;
    this.drawSelection();
    return this.marked.length > 0;
  }

  showMarked() {
    const { width, height, crowdedBelow } = this.data;
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
      const values = this.marked.map((point) => point.spot[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const fitting = 0.6 * Math.min(width / (right - left), height / (bottom - top));
    const zoom = clamp(Math.min(fitting, 5 * crowdedBelow), 1, NetworkMap.mostZoom);
    if (zoom === 1) return this.setView(1, 0, 0);
    this.setView(zoom, (width - (left + right) * zoom) / 2, (height - (top + bottom) * zoom) / 2);
  }

  onSheet(event) {
    const toSheet = this.svg.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toSheet);
    return [x, y];
  }

  place({ spot: [x, y] }) {
    return [x * this.view.zoom + this.view.x, y * this.view.zoom + this.view.y];
  }

  nearest([x, y]) {
    let [found, least] = [null, 14];
    for (const point of this.points) {
      const [u, v] = this.place(point);
      const distance = Math.hypot(u - x, v - y);
      if (distance < least) [found, least] = [point, distance];
    }
    return found;
  }

  listen() {
    const pointers = new Map();
    let travelled = 0;
    const on = (name, handler) => this.svg.addEventListener(name, handler, { passive: false });
    on("pointerdown", (event) => {
      if (event.button) return;
      if (!pointers.size) travelled = 0;
      pointers.set(event.pointerId, this.onSheet(event));
      this.svg.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      const [before, now] = [pointers.get(event.pointerId), this.onSheet(event)];
      if (!before) {
        this.svg.style.cursor = this.nearest(now) ? "pointer" : "";
        return;
      }
      const other = [...pointers.values()].find((place) => place !== before);
      const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
      pointers.set(event.pointerId, now);
      travelled += apart(now, before);
      if (other) this.zoomBy(apart(now, other) / Math.max(apart(before, other), 1), other);
      else if (travelled > 4) this.panBy(now[0] - before[0], now[1] - before[1]);
    });
    on("pointerup", (event) => {
      const clicked = pointers.delete(event.pointerId) && travelled <= 4;
      if (clicked) this.onPick(this.nearest(this.onSheet(event)));
    });
    on("pointercancel", (event) => pointers.delete(event.pointerId));
    on("dblclick", (event) => this.zoomBy(2, this.onSheet(event)));
    on("wheel", (event) => {
      // A reader who only scrolls past the map must not be caught by it.
      if (document.activeElement !== this.svg && !event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoomBy(Math.exp(-clamp(pixels, -300, 300) / 300), this.onSheet(event));
    });
    const actions = {
      "+": () => this.zoomBy(2),
      "-": () => this.zoomBy(0.5),
      0: () => this.setView(1, 0, 0),
      ArrowLeft: () => this.panBy(80, 0),
      ArrowRight: () => this.panBy(-80, 0),
      ArrowUp: () => this.panBy(0, 80),
      ArrowDown: () => this.panBy(0, -80),
    };
    on("keydown", (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
    });
    for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-reset", "0"]]) {
      document.getElementById(id).addEventListener("click", actions[key]);
    }
  }

  // Drawing

  draw() {
    const { width, height, mostErrorGrowth, crowdedBelow, groundBar, errorBar } = this.data;
    for (const point of this.points) [point.x, point.y] = this.place(point);
    const near = this.points.filter(
      ({ x, y }) => x > -150 && y > -150 && x < width + 150 && y < height + 150);
    const growth = clamp(this.view.zoom ** 0.75, 1, Math.max(mostErrorGrowth, 1));
    const crowded = this.view.zoom < crowdedBelow;
    this.drawGrid();
    this.drawLines(crowded);
    this.drawErrors(near, growth, crowded);
    this.drawArrows(near, growth);
    this.drawPoints(near, crowded);
    this.drawSelection();
    this.drawLabels(near, growth);
    this.drawBar("ground-bar", groundBar, this.view.zoom);
    this.drawBar("error-bar", errorBar, growth);
  }

  drawGrid() {
    const { width, height, grid } = this.data;
    const lines = this.layer("grid").firstChild;
    const words = [];
    let path = "";
    grid.axes.forEach(([name, origin, wholeStep], down) => {
      const step = wholeStep / this.view.zoom;
      const start = origin - step * (down ? this.view.y : this.view.x);
      const interval = roundBelow(grid.step * Math.abs(step));
      const decimals = Math.max(0, -Math.floor(Math.log10(interval)));
      const ends = [50, (down ? height : width) - 50].map((end) => (start + step * end) / interval);
      const first = Math.ceil(Math.min(...ends));
      for (let count = 0; count <= Math.max(...ends) - first; count++) {
        const value = (first + count) * interval;
        const at = (value - start) / step;
        path += down ? `M0 ${at}H${width}` : `M${at} 0V${height}`;
        const place = down ? { x: -at, y: 13, transform: "rotate(-90)" } : { x: at, y: height - 6 };
        words.push(svgElement("text", place, `${name} ${value.toFixed(decimals)}`));
      }
    });
    lines.setAttribute("d", path);
    this.layer("grid").replaceChildren(lines, ...words);
  }

  drawLines(crowded) {
    const { width, height, lines, firstMarkedLine, shortLine, ring } = this.data;
    for (const element of this.svg.querySelectorAll("[data-lines]")) {
      const ends = lines[element.dataset.lines];
      const marked = element.dataset.lines >= firstMarkedLine;
      let path = "";
      for (let at = 0; at < ends.length; at += 2) {
        const [a, b] = [this.byIndex[ends[at]], this.byIndex[ends[at + 1]]];
        if (Math.max(a.x, b.x) < 0 || Math.min(a.x, b.x) > width) continue;
        if (Math.max(a.y, b.y) < 0 || Math.min(a.y, b.y) > height) continue;
        path += `M${pair(a.x, a.y)} ${pair(b.x, b.y)}`;
        if (marked && Math.hypot(a.x - b.x, a.y - b.y) < shortLine) {
          path += `M${pair((a.x + b.x) / 2, (a.y + b.y) / 2)}${ring}`;
        }
      }
      element.setAttribute("d", path);
      element.setAttribute("stroke-opacity", crowded && !marked ? 0.5 : 1);
    }
  }

  drawErrors(points, growth, crowded) {
    const shapes = points.filter((point) => point.error[0]).map((point) => {
      const { error, arrow = [0, 0] } = point;
      const [x, y] = [point.x + arrow[0] * growth, point.y + arrow[1] * growth];
      const [major, minor, azimuth] = [error[0] * growth, error[1] * growth, error[2]];
      return this.data.bars
        ? svgElement("path", { d: `M${pair(x - 4, y - major)}h8m-4 0v${2 * major}m-4 0h8` })
        : svgElement("ellipse", {
          rx: Math.max(minor, 0.1),
          ry: major,
          transform: `translate(${pair(x, y)}) rotate(${azimuth})`,
        });
    });
    this.layer("errors").setAttribute("stroke-opacity", crowded && !this.data.bars ? 0.35 : 1);
    this.layer("errors").replaceChildren(...shapes);
  }

  drawArrows(points, growth) {
    for (const element of this.svg.querySelectorAll("[data-arrows]")) {
      const marked = element.dataset.arrows === "1";
      const own = points.filter(({ kind }) => (kind < 0) === marked);
      element.setAttribute("d", own.map(({ x, y, arrow }) => {
        const [right, down] = arrow.map((part) => part * growth);
        const length = Math.hypot(right, down);
        if (length <= 0.5) return "";
        const [u, v] = [right, down].map((part) => part * Math.min(0.4, 7 / length));
        return `M${pair(x, y)}l${pair(right, down)}m${pair(v / 2.5 - u, -u / 2.5 - v)}`
          + `L${pair(x + right, y + down)}l${pair(-v / 2.5 - u, u / 2.5 - v)}`;
      }).join(""));
    }
  }

  drawPoints(points, crowded) {
    const { shapes, dot, firstOrdinaryPoint } = this.data;
    for (const element of this.svg.querySelectorAll("[data-points]")) {
      const kind = Number(element.dataset.points);
      const shape = crowded && kind >= firstOrdinaryPoint ? dot : shapes[kind];
      const own = points.filter((point) => point.kind === kind);
      element.setAttribute("d", own.map(({ x, y }) => `M${pair(x, y)}${shape}`).join(""));
    }
  }

  drawSelection() {
    const places = this.marked.map((point) => pair(...this.place(point)));
    const path = places.map((place, at) =>
      `M${places[this.chain && at ? at - 1 : 0]} ${place}M${place}${this.data.ring}`);
    const shapes = places.length ? [svgElement("path", { d: path.join(""), opacity: 0.8 })] : [];
    this.layer("selection").replaceChildren(...shapes);
  }

  /** The rule of labels.py, for the points in sight; the selected ones are served first. */
  drawLabels(near, growth) {
    const { width, height, labels, bars } = this.data;
    const [mark, label] = [1, 2];
    const taken = new Uint8Array(width * height);
    const eachRow = ([left, top, right, bottom], visit) => {
      const [from, to] = [left, right + 1].map((x) => clamp(Math.floor(x), 0, width));
      for (let y = Math.max(0, Math.floor(top)); y <= Math.min(bottom, height - 1); y++) {
        if (visit(y * width + from, y * width + to)) return true;
      }
      return false;
    };
    const take = (box, level) => eachRow(box, (from, to) => void taken.fill(level, from, to));
    const covers = (box, level) => eachRow(box, (from, to) => {
      for (let at = from; at < to; at++) if (taken[at] >= level) return true;
      return false;
    });
    const points = [...new Set([...this.marked, ...near])].filter(
      ({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height);
    for (const { x, y, important } of [...points].reverse()) {
      take([x - 3, y - 3, x + 3, y + 3], important ? label : mark);
    }
    for (const box of labels.obstacles) take(box, label);
    const words = [];
    for (const point of points) {
      const [wide, high] = point.size;
      const reach = clamp(bars ? 0 : (point.error[0] + point.error[1]) / 2 * growth + 3, 9, 40);
      const level = point.important || this.marked.includes(point) ? label : mark;
      for (const side of point.sides) {
        const [across, down] = labels.sides[side];
        const gap = reach * (across && down ? 0.75 : 1.1);
        const left = point.x + across * (gap + wide / 2) - wide / 2;
        const top = point.y + down * (gap + high / 2) - high / 2;
        if (left < 2 || top < 2 || left + wide > width - 2 || top + high > height - 2) continue;
        if (covers([left, top, left + wide, top + high], level)) continue;
        take([left - 4, top - 2, left + wide + 4, top + high + 2], label);
        point.words.forEach((line, row) => {
          const place = { x: left + wide / 2, y: top + 10.5 + labels.lineHeight * row };
          const style = row ? { fill: labels.muted, "font-size": 11 } : {};
          words.push(svgElement("text", { ...place, ...style }, line));
        });
        break;
      }
      if (words.length >= labels.most) break;
    }
    this.layer("labels").replaceChildren(...words);
  }

  drawBar(name, [longest, unit, pixels], factor) {
    if (!this.layer(name)) return;
    const [bar, words] = this.layer(name).children;
    const length = roundBelow(longest / (pixels * factor));
    const larger = this.data.largerUnits;
    let [number, shown] = [length, unit];
    while (larger[shown] && number >= 1000) [number, shown] = [number / 1000, larger[shown]];
    bar.setAttribute("d", `M0-5v5h${(length * pixels * factor).toFixed(1)}v-5`);
    words.setAttribute("x", length * pixels * factor + 7);
    words.textContent = `${Number(number.toPrecision(3))} ${shown}`;
  }
}
