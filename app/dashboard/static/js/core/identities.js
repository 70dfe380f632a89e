// Patients' names and numbers. No socket carries them, so the screen asks for them.

import { get } from "./api.js";
import { session } from "./session.js";

/** Admissions with their identities, by id. */
let known = new Map();
let asking = false;

session.addEventListener("end", () => known.clear());

export function rememberIdentity(admission) {
  if (admission) known.set(admission.id, admission);
}

async function ask() {
  asking = true;
  const beds = (await get("v1/beds").catch(() => null))?.beds;
  if (beds) known = new Map(beds.map(({ admission }) => [admission?.id, admission]));
  asking = false;
}

/** Adds what is known of each bed's patient, and asks for what is new. */
export function addIdentities(beds) {
  if (session.locked) return known.clear();
  for (const { admission } of beds) {
    if (!admission) continue;
    const found = known.get(admission.id);
    if (!asking && admission.edited_at !== (found?.edited_at ?? null)) ask();
    Object.assign(admission, { name: found?.name ?? null, patient_id: found?.patient_id ?? null });
  }
}
