const setting = document.getElementById("setting");
const zoom = document.getElementById("zoom");

// Wherever the page differs by setting, a parent has one child of class "each" for every setting, in order.
const parents = new Set([...document.querySelectorAll(".each")].map((each) => each.parentElement));

function show() {
  for (const parent of parents) {
    parent.querySelectorAll(".each").forEach((each, i) => each.classList.toggle("chosen", i === setting.valueAsNumber));
  }
  document.body.style.setProperty("--zoom", zoom.value);
}
document.getElementById("controls").addEventListener("input", show);
show();

document.querySelectorAll("#sizes .each").forEach((row, i) => {
  row.addEventListener("click", () => {
    setting.value = i;
    show();
  });
});

for (const figure of document.querySelectorAll("figure")) {
  const frame = figure.querySelector(".frame");
  figure.querySelector(".split").addEventListener("input", ({ target }) => frame.style.setProperty("--split", `${target.value}%`));
  frame.addEventListener("pointermove", ({ clientX, clientY }) => {
    const { left, top } = frame.getBoundingClientRect();
    frame.style.setProperty("--focus", `${clientX - left}px ${clientY - top}px`);
  });
}
