// Conveniences only: every page and form works without this.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const ticks = form => all(":is(.entry, .tasks) input[type=checkbox]", form);

for (const box of all("[data-tick-all]")) {
  box.parentElement.hidden = false;
  box.addEventListener("change", () => ticks(box.form).forEach(each => each.checked = box.checked));
}

// Enter in the date of a silence means that silence.
addEventListener("keydown", event => {
  const silence = event.key === "Enter" && event.target.name === "until" && event.target.form.querySelector("[formaction]");
  if (silence) { event.preventDefault(); silence.click(); }
});

// Says what is missing before the form is sent, while its note is still on the page.
addEventListener("submit", event => {
  const form = event.target, button = event.submitter, boxes = ticks(form);
  let field, complaint;
  if (button?.closest("[data-needs-tick]") && !boxes.some(box => box.checked))
    [field, complaint] = [boxes[0], "Tick at least one."];
  else if (button?.getAttribute("formaction") === "/silences" && !form.elements.until.value)
    [field, complaint] = [form.elements.until, "A silence needs its last day."];
  else if (form.getAttribute("action") === "/acknowledge" && !button?.hasAttribute("formaction") && form.elements.until.value)
    [field, complaint] = [form.elements.until, "Press Silence, or clear this date to acknowledge."];
  if (!field) return;
  event.preventDefault();
  field.setCustomValidity(complaint);
  field.reportValidity();
  for (const moment of ["input", "pointerdown"])
    form.addEventListener(moment, () => field.setCustomValidity(""), {once: true});
});

for (const link of all("[data-back]")) {
  link.hidden = history.length < 2;
  link.addEventListener("click", event => { event.preventDefault(); history.back(); });
}

// A day is chosen by pointing at the chart, or with the slider under it.
for (const chart of all("[data-readings]")) {
  const readings = JSON.parse(chart.dataset.readings), plot = chart.firstElementChild;
  const cursor = plot.appendChild(document.createElementNS(plot.namespaceURI, "line"));
  const [box, slider, output] = ["div", "input", "output"].map(tag => document.createElement(tag));
  Object.assign(slider, {type: "range", max: readings.length - 1, ariaLabel: `Day in: ${plot.ariaLabel}`});
  box.className = "reading";
  box.append(slider, output);
  chart.after(box);
  const show = day => {
    slider.value = day;
    const x = `${100 * (slider.valueAsNumber + 0.5) / readings.length}%`;
    for (const [name, value] of Object.entries({class: "cursor", x1: x, x2: x, y2: "100%"})) cursor.setAttribute(name, value);
    output.textContent = slider.ariaValueText = readings[slider.value];
  };
  const point = event => {
    const {left, width} = plot.getBoundingClientRect();
    show(Math.floor(readings.length * (event.clientX - left) / width));
  };
  slider.addEventListener("input", () => show(slider.value));
  chart.addEventListener("pointermove", point);
  chart.addEventListener("pointerdown", point);
  show(readings.length - 1);
}

addEventListener("beforeprint", () => all("details").forEach(part => part.open = true));
