// Sorts and searches the table of parts.
"use strict";
const table = document.querySelector("#parts");
const parts = [...table.tBodies];
const heads = [...table.tHead.rows[0].cells];
document.body.classList.add("awake");

document.querySelector("input").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase();
  for (const part of parts) part.hidden = !part.rows[0].textContent.toLowerCase().includes(words);
  document.querySelector("output").textContent = `${parts.filter((part) => !part.hidden).length} of ${parts.length}`;
});

heads.forEach((head, k) => {
  const button = document.createElement("button");
  button.append(...head.childNodes);
  head.append(button);
  button.addEventListener("click", () => {
    const sign = head.ariaSort === "ascending" ? -1 : 1;
    for (const other of heads) other.ariaSort = null;
    head.ariaSort = sign > 0 ? "ascending" : "descending";
    const order = (first, second) => {
      const [a, b] = [first, second].map((part) => part.rows[0].cells[k]);
      if (!("value" in a.dataset)) return a.textContent.localeCompare(b.textContent, "en", { numeric: true });
      return Number(a.dataset.value) - Number(b.dataset.value) || 0;
    };
    table.append(...parts.sort((first, second) => sign * order(first, second)));
  });
});
