const source = new EventSource(`${location.pathname}/progress`);

source.addEventListener("progress", (event) => {
  const item = document.createElement("li");
  item.textContent = JSON.parse(event.data);
  document.querySelector("#progress")?.append(item);
});

for (const ending of ["confirmed", "declined"]) {
  source.addEventListener(ending, (event) => {
    source.close();
    document.querySelector("#state")?.replaceChildren(`Your order is ${ending}`);
    document.querySelector("#outcome")?.replaceChildren(JSON.parse(event.data));
  });
}
