// The calculator's page: it keeps the inputs in its address, and marks a result that is out of date.

(function () {
  const TYPING_PAUSE = 120; // milliseconds
  let turn = 0;
  let pause;

  const controls = () => [...document.querySelectorAll("[data-name]")];

  // A choice is kept by its words, so that a link outlives a refit with other levels.
  function written(control) {
    if (control.type === "checkbox") return control.checked ? "unknown" : "";
    return control.options && control.value ? control.selectedOptions[0].text : control.value;
  }

  function write(control, text) {
    if (control.type === "checkbox") {
      control.checked = text === "unknown";
    } else if (control.options) {
      control.value = [...control.options].find((one) => one.text === text)?.value ?? "";
    } else {
      control.value = text;
    }
  }

  // After the #, which a browser sends to no server.
  function keep() {
    const filled = controls().filter(written);
    const values = new URLSearchParams(filled.map((one) => [one.dataset.name, written(one)]));
    history.replaceState(null, "", "#" + values);
  }

  function restore() {
    const values = new URLSearchParams(location.hash.slice(1));
    for (const one of controls()) write(one, values.get(one.dataset.name) ?? one.defaultValue ?? "");
  }

  // All inputs go with the turn's number in one message, which the answer repeats.
  function send() {
    if (!Shiny.setInputValue) return;
    for (const one of controls()) {
      Shiny.setInputValue(one.id, one.type === "checkbox" ? one.checked : one.value);
    }
    Shiny.setInputValue("turn", String(turn));
  }

  function changed() {
    turn += 1;
    document.body.classList.add("stale");
    clearTimeout(pause);
    pause = setTimeout(send, TYPING_PAUSE);
  }

  // Beside its input too, since on a phone the result is off the screen.
  function showProblems() {
    for (const one of controls()) {
      const problem = document.querySelector(`.problem[data-input="${one.id}"]`);
      const beside = document.getElementById(one.id + "-problem");
      if (beside) beside.textContent = problem?.textContent ?? "";
      one.setAttribute("aria-invalid", Boolean(problem));
    }
  }

  function answered() {
    const current = document.querySelector("[data-turn]")?.dataset.turn === String(turn);
    document.body.classList.toggle("stale", !current);
    if (current) showProblems();
  }

  // A page that comes back from the browser's cache has lost its connection.
  addEventListener("pageshow", (event) => event.persisted && location.reload());

  document.addEventListener("DOMContentLoaded", () => {
    restore();
    document.body.classList.add("stale");
    document.getElementById("print").addEventListener("click", () => print());
    new MutationObserver(answered).observe(document.getElementById("words"), { childList: true });
    $(document).on("shiny:sessioninitialized", send);
    document.addEventListener("input", () => {
      changed();
      keep();
    });
    addEventListener("hashchange", () => {
      restore();
      changed();
    });
  });
})();
