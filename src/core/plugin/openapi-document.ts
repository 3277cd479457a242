/** An OpenAPI 3.1 document, as plain JSON. */
export interface OpenApiDocument {
  /** The version of OpenAPI that it follows. */
  openapi: string;
  /** About the API as a whole. */
  info: {
    /** The API's name. */
    title: string;
    /** The API's own version. */
    version: string;
    [field: string]: unknown;
  };
  /** The operations, by path and then by lower-case HTTP method. */
  paths: Record<string, Record<string, unknown>>;
  /** What the operations refer to. */
  components: {
    /** The JSON Schemas of messages and enums, by name. */
    schemas: Record<string, Record<string, unknown>>;
    /** The ways to authenticate, by name. */
    securitySchemes?: Record<string, Record<string, unknown>>;
  };
  [field: string]: unknown;
}
