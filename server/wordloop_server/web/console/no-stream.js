// What to do when no EEG stream is found.

import { h, hint } from "./dom.js";

/** @param {string} text */
const code = (text) => h("code", {}, text);

/** @param {string} title @param {"ol" | "ul"} list @param {Content[]} items @param {...Content} more */
const section = (title, list, items, ...more) =>
  h(
    "details",
    {},
    h("summary", {}, title),
    h(
      list,
      {},
      items.map((item) => h("li", {}, item)),
    ),
    more,
  );

const actichamp = () =>
  section(
    "Steps for a Brain Products actiCHamp",
    "ol",
    [
      "Check the impedances in BrainVision Recorder, then close it so that it frees the amplifier.",
      "Open the actiCHamp connector (LSL-actiCHamp) and press Scan.",
      "Set the number of EEG channels, and of AUX channels if you use sensors. Check that the labels match your cap.",
      "Tick “EEG Channel” under the trigger output style, and “Include Sample Ctr”.",
      "Press Link, and leave the connector open.",
    ],
    hint(
      "Brain Products has deprecated LSL-actiCHamp. Its successor, the BrainVision LSL Connector, is untested with wordloop. ",
      "To keep Recorder open instead, switch on its Remote Data Access and link the BrainVision RDA connector.",
    ),
  );

const biosemi = () =>
  section("Steps for a BioSemi ActiveTwo", "ol", [
    "Switch the AD-box on, and check the electrode offsets in ActiView. Then close ActiView so that it frees the amplifier.",
    "Open the BioSemi LSL connector (App-BioSemi).",
    "Choose the channel subset that fits your cap. It starts at 32, which drops half of a 64-electrode cap.",
    "Leave resampling off, because it destroys the trigger codes.",
    "Press Link, and leave the connector open.",
  ]);

const causes = () =>
  section(
    "The connector is linked, and still nothing is found",
    "ul",
    [
      [
        "The connector runs on another PC. wordloop searches only this one, unless you start it with ",
        code("--lsl-peer"),
        " and that PC's IP address.",
      ],
      "A firewall on either PC blocks LSL, which uses UDP port 16571 and TCP and UDP ports 16572 to 16603. On Windows, declining the firewall's question blocks a program until its rule is removed.",
      [
        "The connector has an ",
        code("lsl_api.cfg"),
        " file with a SessionID of its own, which hides its streams.",
      ],
      "The amplifier's battery is flat, or its cable came loose after linking. Unlink, and link again.",
    ],
    hint(
      "The command ",
      code("wordloop doctor"),
      " shows which LSL settings are in use, and every stream that it can see.",
    ),
  );

export const noStreamHelp = () =>
  h(
    "div.stack",
    {},
    h(
      "p.verdict.warn",
      {},
      "No EEG stream was found. wordloop reads the amplifier through its LSL connector, a separate program that must be running.",
    ),
    actichamp(),
    biosemi(),
    causes(),
    hint(
      "No amplifier at hand? The demo has a virtual one. In another terminal, run ",
      code("python deploy/run.py demo --port 0"),
      " or ",
      code("wordloop demo --port 0"),
      ".",
    ),
  );
