import { toast } from "./core/actions.js";
import { guardCommands } from "./core/guard.js";
import { ensureSession } from "./core/session.js";
import { stayAwake } from "./core/ticks.js";
import { ward } from "./core/ward.js";
import { loadKinds } from "./core/words.js";
import { startAlarmBar } from "./shell/alarm-bar.js";
import { startLinkWatch } from "./shell/link.js";
import { startRouter } from "./shell/router.js";
import { startTopBar } from "./shell/top-bar.js";

// A screen whose own code has failed must not go on looking healthy.
addEventListener("error", ({ error }) => {
  if (error) toast(`This screen has a fault (${error.message}). Reload it.`, { failed: true });
});
guardCommands();
stayAwake();
startTopBar();
startLinkWatch();
while (
  !(await ensureSession()
    .then(loadKinds)
    .then(
      () => true,
      () => false,
    ))
) {
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
ward.connect();
startAlarmBar();
startRouter();
