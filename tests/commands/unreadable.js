// What cannot be read on the open page, as a list of sentences. On paper nothing scrolls.
(onPaper) => {
  if (onPaper) {
    for (const rule of [...document.styleSheets].flatMap((sheet) => [...sheet.cssRules])) {
      if (rule.media?.mediaText === "print") rule.media.mediaText = "all"; // Firefox cannot be told to imitate print
    }
  } else {
    for (const answer of document.querySelectorAll("details")) answer.open = true;
  }
  const edges = (element) => element.getBoundingClientRect();
  const width = document.documentElement.clientWidth;
  const faults = document.documentElement.scrollWidth > width ? ["the page is too wide"] : [];

  for (const part of document.querySelectorAll("table, .formula, pre, img")) {
    const fault = (what) => faults.push(`${part.classList[0] ?? part.localName} ${what}: ${part.alt ?? part.textContent}`);
    if (!part.checkVisibility() || part.naturalWidth === 0) fault("is not shown");
    const pieces = part.matches(".formula") ? [...part.children] : [part];
    const cell = part.parentElement.closest("td, th"); // what is in a table is brought into view with the table
    if (!cell && pieces.some((piece) => edges(piece).left < -1)) fault("starts outside the page");

    for (let box = part; box !== (cell ?? document.body); box = box.parentElement) {
      if (getComputedStyle(box).overflowX === "visible") continue;
      const { top, bottom } = edges(box);
      if (pieces.some((piece) => edges(piece).top < top - 1 || edges(piece).bottom > bottom + 1)) fault("is too high");
      if (box.scrollWidth > box.clientWidth + 1) {
        if (onPaper || getComputedStyle(box).overflowX !== "auto") fault("is clipped");
        if (box.textContent.trim() !== part.textContent.trim()) fault("does not scroll alone");
        box.scrollLeft = box.scrollWidth;
      }
    }
    const end = (piece) => Math.max(edges(piece).right, edges(piece).left + piece.scrollWidth - piece.scrollLeft);
    if (!cell && pieces.some((piece) => end(piece) > width + 1)) fault("ends outside the page");
  }
  return faults.map((fault) => fault.slice(0, 100));
}
