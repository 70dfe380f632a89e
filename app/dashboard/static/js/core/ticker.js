// Runs as a worker, whose timers a browser does not slow down in a hidden tab.

setInterval(() => postMessage(null), 250);
