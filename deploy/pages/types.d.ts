// The types that the pages' JSDoc uses. Those of the API come from its OpenAPI document.

import type { components, paths } from "./generated/schema.d.ts";

type Segments<Path> = Path extends `${infer Head}/${infer Rest}`
  ? [Head, ...Segments<Rest>]
  : [Path];
type WithoutQuery<Path> = Path extends `${infer Head}?${string}` ? Head : Path;
type Fits<Given, Route> = [Given, Route] extends [
  [infer Own, ...infer Rest],
  [infer Wanted, ...infer Others],
]
  ? Wanted extends `{${string}}` | Own
    ? Wanted extends `{${string}}`
      ? Fits<Rest, Others>
      : Own extends Wanted
        ? Fits<Rest, Others>
        : false
    : false
  : [Given, Route] extends [[], []]
    ? true
    : false;

// What the API does for a method and an address such as `/sessions/${string}/trials`.
type Operation<Method extends string, Path> = Path extends string
  ? {
      [Route in keyof paths]: Fits<
        Segments<`/api${WithoutQuery<Path>}`>,
        Segments<Route>
      > extends true
        ? NonNullable<paths[Route][Lowercase<Method> & keyof paths[Route]]>
        : never;
    }[keyof paths]
  : never;
type Json<Body> = Body extends { content: { "application/json": infer Value } } ? Value : never;
type Optional<Value> = Value extends readonly (infer Item)[]
  ? readonly Optional<Item>[]
  : Value extends object
    ? { [Key in keyof Value]?: Optional<Value[Key]> }
    : Value;

declare global {
  type Api = components["schemas"];
  type Reply<Method extends string, Path> =
    Operation<Method, Path> extends { responses: infer Replies }
      ? Json<Replies[keyof Replies & (200 | 201 | 202)]>
      : never;
  type Payload<Method extends string, Path> =
    | Blob
    | (Operation<Method, Path> extends { requestBody?: infer Given }
        ? Optional<Json<Given>>
        : never);
  // An address that the API does not have is a type error.
  type Known<Method extends string, Path> = [Operation<Method, Path>] extends [never]
    ? "no such route"
    : Path;

  type State = Api["State"];
  type Trial = Api["TrialRecord"];
  type News = {
    state: undefined;
    trial: Api["TrialChanged"];
    traces: Api["Traces"];
    spectrum: Api["Spectrum"];
    entry: { session: string; entry: Api["Tracking"] };
  };

  // What can be put into an element. False, null and "" are left out.
  type Content = Node | string | number | boolean | null | undefined | readonly Content[];
  type TagOf<Tag> = Tag extends `${infer Name}.${string}` ? Name : Tag;
  type ElementOf<Tag> =
    TagOf<Tag> extends keyof HTMLElementTagNameMap
      ? HTMLElementTagNameMap[TagOf<Tag>]
      : HTMLElement;
  type Changed = Event & { target: HTMLInputElement };
  type Properties = {
    [name: string]: unknown;
    onchange?: (event: Changed) => unknown;
    oninput?: (event: Changed) => unknown;
  };
  type Action = () => unknown;
  // biome-ignore lint/suspicious/noExplicitAny: a form's fields and Plotly's options have no schema.
  type Loose = Record<string, any>;

  interface Window {
    Plotly?: Loose;
  }
  interface Navigator {
    audioSession?: { type: string };
  }
  interface MediaTrackSettings {
    latency?: number;
  }
  class AudioWorkletProcessor {
    port: MessagePort;
  }
  function registerProcessor(name: string, processor: typeof AudioWorkletProcessor): void;
}
