---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: toolsets.toolplane.dev
spec:
  group: toolplane.dev
  names:
    categories:
    - toolplane
    kind: ToolSet
    plural: toolsets
    singular: toolset
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.toolCount
      name: Tools
      type: integer
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].message
      name: Status
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.document.url
      name: Source
      priority: 1
      type: string
    - jsonPath: .status.conditions[?(@.type=='UpstreamReachable')].status
      name: Reachable
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A ToolSet turns the operations of an API document into MCP tools.
        properties:
          spec:
            description: The API to serve, and how its operations become tools.
            properties:
              baseUrl:
                description: The URL that calls go to. Replaces the document's servers at every level, path included.
                nullable: true
                type: string
              batchTool:
                description: Offer batch_tool, which calls one of these tools many times in one round trip.
                type: boolean
              builtinPrompts:
                description: Also offer prompts that list the APIs, explain a tool, and draft a call or sample data.
                type: boolean
              defaults:
                description: Call settings for every tool.
                nullable: true
                properties:
                  annotations:
                    description: MCP hints, in place of those that follow from the method.
                    nullable: true
                    properties:
                      destructiveHint:
                        description: The tool may change or delete what exists.
                        nullable: true
                        type: boolean
                      idempotentHint:
                        description: Calling twice is the same as calling once. Only such a call is repeated after it may have arrived.
                        nullable: true
                        type: boolean
                      openWorldHint:
                        description: The tool interacts with an open set of external entities, as a web search does.
                        nullable: true
                        type: boolean
                      readOnlyHint:
                        description: The tool changes nothing. Only such a tool is cached.
                        nullable: true
                        type: boolean
                    type: object
                  auth:
                    description: The credential that the proxy adds to each request.
                    nullable: true
                    properties:
                      apiKey:
                        description: For type apiKey.
                        nullable: true
                        properties:
                          location:
                            description: 'Where the key goes. Default: as the document''s apiKey scheme says, else header.'
                            enum:
                            - header
                            - query
                            - cookie
                            - null
                            nullable: true
                            type: string
                          name:
                            description: 'The name of the header, query parameter or cookie. Default: as the document''s apiKey scheme says.'
                            nullable: true
                            type: string
                          prefix:
                            description: Text to put before the key, such as "Token ".
                            nullable: true
                            type: string
                          secretRef:
                            description: The Secret key that holds the API key.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                      basic:
                        description: For type basic, where the Secret has other keys or the user name is not secret.
                        nullable: true
                        properties:
                          passwordRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name, if it is not secret.
                            nullable: true
                            type: string
                          usernameRef:
                            description: The Secret key that holds the user name.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordRef
                        type: object
                        x-kubernetes-validations:
                        - message: give either username or usernameRef
                          rule: has(self.username) != has(self.usernameRef)
                      headers:
                        description: 'For type headers: several headers at once.'
                        items:
                          properties:
                            name:
                              description: The header's name.
                              type: string
                            prefix:
                              description: Text to put before the value, such as "Token ".
                              nullable: true
                              type: string
                            secretRef:
                              description: The Secret key that holds the value.
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            value:
                              description: The value, if it is not secret.
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                          x-kubernetes-validations:
                          - message: give either value or secretRef
                            rule: has(self.value) != has(self.secretRef)
                        maxItems: 16
                        minItems: 1
                        nullable: true
                        type: array
                      oauth2:
                        description: For type oauth2.
                        nullable: true
                        properties:
                          audience:
                            description: The audience to ask for.
                            nullable: true
                            type: string
                          clientAuthentication:
                            description: 'Whether the client id and secret go in a Basic header or in the posted form. Default: basic.'
                            enum:
                            - basic
                            - post
                            - null
                            nullable: true
                            type: string
                          clientId:
                            description: The client id, if it is not secret.
                            nullable: true
                            type: string
                          clientIdRef:
                            description: The Secret key that holds the client id.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          clientSecretRef:
                            description: The Secret key that holds the client secret.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          grantType:
                            description: 'How a token is obtained. tokenExchange trades the caller''s token (RFC 8693). Default: clientCredentials.'
                            enum:
                            - clientCredentials
                            - refreshToken
                            - password
                            - tokenExchange
                            - null
                            nullable: true
                            type: string
                          refreshTokenRef:
                            description: 'For grantType refreshToken: the Secret key that holds the refresh token.'
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          resource:
                            description: The resource to ask for (RFC 8707).
                            nullable: true
                            type: string
                          scopes:
                            description: The scopes to ask for.
                            items:
                              type: string
                            type: array
                          tokenUrl:
                            description: 'The token endpoint. Default: the one in the document''s oauth2 scheme.'
                            nullable: true
                            type: string
                          user:
                            description: 'For grantType password: the resource owner.'
                            nullable: true
                            properties:
                              passwordRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name, if it is not secret.
                                nullable: true
                                type: string
                              usernameRef:
                                description: The Secret key that holds the user name.
                                nullable: true
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - passwordRef
                            type: object
                            x-kubernetes-validations:
                            - message: give either username or usernameRef
                              rule: has(self.username) != has(self.usernameRef)
                        type: object
                        x-kubernetes-validations:
                        - message: give either clientId or clientIdRef
                          rule: '!(has(self.clientId) && has(self.clientIdRef))'
                        - message: grantType refreshToken and refreshTokenRef go together
                          rule: (has(self.grantType) && self.grantType == 'refreshToken') == has(self.refreshTokenRef)
                        - message: grantType password and user go together
                          rule: (has(self.grantType) && self.grantType == 'password') == has(self.user)
                      secretRef:
                        description: The Secret that holds the credential. For basic and wsSecurity it has the keys username and password; for mtls, tls.crt and tls.key.
                        nullable: true
                        properties:
                          key:
                            description: 'The key that holds the token, API key or password. Default: token, api-key or password.'
                            maxLength: 253
                            minLength: 1
                            nullable: true
                            type: string
                          name:
                            description: The name of a Secret in this namespace.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - name
                        type: object
                      tokenSource:
                        description: With gateway, the bearer token is the proxy's own projected token. The installer lists where it may go.
                        enum:
                        - gateway
                        - null
                        nullable: true
                        type: string
                      type:
                        description: The kind of credential. In an override, none removes the default credential.
                        enum:
                        - none
                        - bearer
                        - basic
                        - apiKey
                        - headers
                        - oauth2
                        - mtls
                        - wsSecurity
                        type: string
                      wsSecurity:
                        description: 'For type wsSecurity: a UsernameToken in the SOAP header.'
                        nullable: true
                        properties:
                          passwordType:
                            description: 'Whether the password is sent as it is, or as a digest with a nonce. Default: text.'
                            enum:
                            - text
                            - digest
                            - null
                            nullable: true
                            type: string
                          timestamp:
                            description: Also send a Timestamp that expires in five minutes, as WCF services demand.
                            type: boolean
                          user:
                            description: In place of secretRef, where the Secret has other keys or the user name is not secret.
                            nullable: true
                            properties:
                              passwordRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name, if it is not secret.
                                nullable: true
                                type: string
                              usernameRef:
                                description: The Secret key that holds the user name.
                                nullable: true
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - passwordRef
                            type: object
                            x-kubernetes-validations:
                            - message: give either username or usernameRef
                              rule: has(self.username) != has(self.usernameRef)
                        type: object
                    required:
                    - type
                    type: object
                    x-kubernetes-validations:
                    - message: type bearer needs either secretRef or tokenSource
                      rule: self.type != 'bearer' || has(self.secretRef) != has(self.tokenSource)
                    - message: tokenSource needs type bearer
                      rule: self.type == 'bearer' || !has(self.tokenSource)
                    - message: type basic needs either secretRef or basic
                      rule: self.type != 'basic' || has(self.secretRef) != has(self.basic)
                    - message: type apiKey needs either apiKey.secretRef or secretRef
                      rule: self.type != 'apiKey' || has(self.secretRef) != (has(self.apiKey) && has(self.apiKey.secretRef))
                    - message: type headers and the field headers go together
                      rule: (self.type == 'headers') == has(self.headers)
                    - message: type oauth2 and the field oauth2 go together
                      rule: (self.type == 'oauth2') == has(self.oauth2)
                    - message: type mtls needs secretRef
                      rule: self.type != 'mtls' || has(self.secretRef)
                    - message: type wsSecurity needs either secretRef or wsSecurity.user
                      rule: self.type != 'wsSecurity' || has(self.secretRef) != (has(self.wsSecurity) && has(self.wsSecurity.user))
                  cache:
                    description: Reuse replies of a read-only tool, for callers whose requests and credentials are the same.
                    nullable: true
                    properties:
                      ttl:
                        description: How long a successful reply is reused. 0s turns the cache off.
                        maxLength: 32
                        pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                        type: string
                    required:
                    - ttl
                    type: object
                  category:
                    description: The label toolplane.dev/category of every tool.
                    maxLength: 63
                    nullable: true
                    pattern: ^[A-Za-z0-9]([A-Za-z0-9_.-]*[A-Za-z0-9])?$
                    type: string
                  forwardHeaders:
                    description: Headers of the caller to pass upstream. The caller's own credential never is.
                    items:
                      type: string
                    maxItems: 64
                    nullable: true
                    type: array
                  hiddenArguments:
                    description: Arguments that the proxy fills in. They leave the schema, and a caller cannot set them.
                    items:
                      properties:
                        name:
                          description: The argument's name, or its name on the wire.
                          type: string
                        secretRef:
                          description: The Secret key that holds the value.
                          nullable: true
                          properties:
                            key:
                              description: The key within the Secret.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: The Secret's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        value:
                          description: A constant of any JSON type. Give one of value, valueFrom and secretRef.
                          x-kubernetes-preserve-unknown-fields: true
                        valueFrom:
                          description: A template over `context`, such as "{{.context.subject}}".
                          nullable: true
                          type: string
                      required:
                      - name
                      type: object
                    maxItems: 64
                    nullable: true
                    type: array
                  maxResponseBytes:
                    description: 'The size, after decompression, at which a reply is cut. Default: 1048576.'
                    format: int64
                    maximum: 67108864
                    minimum: 1
                    nullable: true
                    type: integer
                  pagination:
                    description: How the API pages. Adds the arguments that the schema lacks, and tells the model how to get the next page.
                    nullable: true
                    properties:
                      cursorPath:
                        description: 'The dotted path of the next cursor in a reply. Default: the usual names, such as next_cursor.'
                        nullable: true
                        type: string
                      defaultLimit:
                        description: The page size to send when the caller gives none.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      itemsPath:
                        description: 'The dotted path of the items in a reply. Default: the reply itself, or the array that it holds.'
                        nullable: true
                        type: string
                      limitParam:
                        description: 'The parameter that holds the page size. Default: limit.'
                        nullable: true
                        type: string
                      maxLimit:
                        description: The largest page size. A larger one is lowered to it.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      offsetParam:
                        description: 'The parameter that holds the position. Default: offset, page or cursor, as the type; page for link.'
                        nullable: true
                        type: string
                      type:
                        description: 'How the API pages: by offset, by page number, by a cursor in the reply, or by the Link header.'
                        enum:
                        - offset
                        - page
                        - cursor
                        - link
                        type: string
                    required:
                    - type
                    type: object
                    x-kubernetes-validations:
                    - message: defaultLimit must not be above maxLimit
                      rule: '!has(self.defaultLimit) || !has(self.maxLimit) || self.defaultLimit <= self.maxLimit'
                  rateLimit:
                    description: The most calls, whoever makes them. A call must be within every limit that is given.
                    nullable: true
                    properties:
                      concurrent:
                        description: The most calls in progress at once.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      perCaller:
                        description: 'Count each caller separately. Default: all callers share the count.'
                        type: boolean
                      perDay:
                        description: The most calls in a calendar day, in UTC.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      perHour:
                        description: The most calls in an hour, which starts with its first call.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      perMinute:
                        description: The most calls in a minute, which starts with its first call.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      perMonth:
                        description: The most calls in a calendar month, in UTC.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      perSecond:
                        description: The most calls in a second, which starts with its first call.
                        format: int64
                        minimum: 1
                        nullable: true
                        type: integer
                      scope:
                        description: 'Whether the tools that have this setting share one count. Default: toolSet in defaults, else tool.'
                        enum:
                        - tool
                        - toolSet
                        - null
                        nullable: true
                        type: string
                    type: object
                  requestTransform:
                    description: Templates for the query, headers and body. An argument used in one is not sent again.
                    nullable: true
                    properties:
                      body:
                        description: A template for the whole body. Each value is escaped for the body's media type.
                        nullable: true
                        type: string
                      contentType:
                        description: 'The media type of body. Default: the operation''s, else application/json.'
                        nullable: true
                        type: string
                      headers:
                        description: Headers to set. One whose template is a single missing argument is left out.
                        items:
                          properties:
                            name:
                              description: The name on the wire.
                              type: string
                            value:
                              description: A constant.
                              nullable: true
                              type: string
                            valueFrom:
                              description: A template over `input` and `context`, such as "{{.input.city}}".
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                          x-kubernetes-validations:
                          - message: give either value or valueFrom
                            rule: has(self.value) != has(self.valueFrom)
                        maxItems: 64
                        type: array
                      keepArguments:
                        description: 'Also send the arguments that these templates use in their usual places. Default: false.'
                        type: boolean
                      queryParams:
                        description: Query parameters to set. One whose template is a single missing argument is left out.
                        items:
                          properties:
                            name:
                              description: The name on the wire.
                              type: string
                            value:
                              description: A constant.
                              nullable: true
                              type: string
                            valueFrom:
                              description: A template over `input` and `context`, such as "{{.input.city}}".
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                          x-kubernetes-validations:
                          - message: give either value or valueFrom
                            rule: has(self.value) != has(self.valueFrom)
                        maxItems: 64
                        type: array
                    type: object
                  responseFormat:
                    description: How a reply is presented.
                    nullable: true
                    properties:
                      clientErrorsAsContent:
                        description: Give a 4xx reply as ordinary content, not as a tool error.
                        type: boolean
                      envelope:
                        description: Wrap the reply as {url, status, body}.
                        type: boolean
                      pretty:
                        description: Indent a JSON reply.
                        type: boolean
                      structured:
                        description: Also give a JSON reply as structuredContent.
                        type: boolean
                    type: object
                  responseMapping:
                    description: The parts of a JSON reply to keep or drop.
                    nullable: true
                    properties:
                      exclude:
                        description: Drop these dotted paths. Exclude wins over include.
                        items:
                          type: string
                        type: array
                      include:
                        description: Keep only these dotted paths, such as owner.login. A path applies to each item of an array on its way.
                        items:
                          type: string
                        type: array
                    type: object
                  responseSchema:
                    description: A JSON Schema that the result must meet after transforms. It is the tool's outputSchema.
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  responseTransform:
                    description: A template that rewrites a successful reply.
                    nullable: true
                    properties:
                      template:
                        description: A template over `response`, `input` and `context` that replaces a successful reply.
                        type: string
                    required:
                    - template
                    type: object
                  retry:
                    description: Try a failed call again, where that is safe. Without it, a call is tried once.
                    nullable: true
                    properties:
                      attempts:
                        description: 'How many times a call is tried, the first included. Default: 3.'
                        format: int64
                        maximum: 10
                        minimum: 1
                        nullable: true
                        type: integer
                      backoff:
                        description: 'The wait before the second attempt. It doubles each time, with jitter. Default: 100ms.'
                        maxLength: 32
                        nullable: true
                        pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                        type: string
                      maxBackoff:
                        description: 'The longest wait between attempts. A longer Retry-After ends the call. Default: 5s.'
                        maxLength: 32
                        nullable: true
                        pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                        type: string
                      statuses:
                        description: 'The statuses on which an idempotent request is tried again. Default: 429, 502, 503 and 504.'
                        items:
                          format: int64
                          maximum: 599
                          minimum: 400
                          type: integer
                        maxItems: 32
                        nullable: true
                        type: array
                    type: object
                  tenant:
                    description: The label toolplane.dev/tenant of every tool, which the X-Tenant-ID header selects.
                    maxLength: 63
                    nullable: true
                    pattern: ^[A-Za-z0-9]([A-Za-z0-9_.-]*[A-Za-z0-9])?$
                    type: string
                  timeout:
                    description: 'The longest that a call may take, retries included. Default: 30s.'
                    maxLength: 32
                    nullable: true
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    type: string
                  tls:
                    description: A private certificate authority, or a client certificate.
                    nullable: true
                    properties:
                      caBundle:
                        description: PEM certificates to trust in place of the system's.
                        nullable: true
                        type: string
                      caSecretRef:
                        description: The Secret key that holds PEM certificates to trust in place of the system's.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      clientSecretRef:
                        description: 'A Secret with tls.crt and tls.key: a client certificate to present beside another kind of auth.'
                        nullable: true
                        properties:
                          name:
                            description: The name of a Secret in this namespace.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - name
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: give either caBundle or caSecretRef
                      rule: '!(has(self.caBundle) && has(self.caSecretRef))'
                  tokenOptimization:
                    description: 'moderate drops nulls, empty values and link metadata from a JSON reply; aggressive also shortens long arrays and strings. The header X-Token-Optimization wins. Default: none.'
                    enum:
                    - none
                    - moderate
                    - aggressive
                    - null
                    nullable: true
                    type: string
                type: object
              description:
                description: 'What the API is for. Default: the document''s description.'
                nullable: true
                type: string
              displayName:
                description: 'A name for people. Default: the document''s title.'
                nullable: true
                type: string
              executionOrder:
                description: 'With sequential, the ToolSet is also one tool that runs its tools in order. Default: independent.'
                enum:
                - independent
                - sequential
                - null
                nullable: true
                type: string
              exposure:
                description: 'With search, the tools leave tools/list, and search_tools, describe_tool and call_tool take their place. Default: direct.'
                enum:
                - direct
                - search
                - null
                nullable: true
                type: string
              filters:
                description: Which operations become tools. One must match every include form that is given, and no exclude form.
                nullable: true
                properties:
                  exclude:
                    description: Methods with path globs to drop.
                    items:
                      type: string
                    type: array
                  excludeDeprecated:
                    description: Drop deprecated operations.
                    type: boolean
                  excludeMethods:
                    description: HTTP methods to drop.
                    items:
                      type: string
                    type: array
                  excludeOperations:
                    description: Globs over operationIds to drop.
                    items:
                      type: string
                    type: array
                  excludePaths:
                    description: Path globs to drop.
                    items:
                      type: string
                    type: array
                  excludeTags:
                    description: Tags to drop.
                    items:
                      type: string
                    type: array
                  include:
                    description: Methods with path globs to keep, such as "GET /pets/*".
                    items:
                      type: string
                    type: array
                  includeMethods:
                    description: HTTP methods to keep.
                    items:
                      type: string
                    type: array
                  includeOperations:
                    description: Globs over operationIds to keep.
                    items:
                      type: string
                    type: array
                  includePaths:
                    description: Path globs to keep. `*` is one segment, and /contacts/** matches /contacts too.
                    items:
                      type: string
                    type: array
                  includeTags:
                    description: Tags to keep.
                    items:
                      type: string
                    type: array
                type: object
              instructions:
                description: 'Guidance for the model, sent when a client connects. Default: the document''s info.x-mcp-instructions.'
                nullable: true
                type: string
              maxSchemaBytes:
                description: 'The size in bytes past which a listed input schema is cut, deepest parts first. Default: 16384.'
                format: int64
                maximum: 1048576
                minimum: 256
                nullable: true
                type: integer
              naming:
                description: How tools are named.
                nullable: true
                properties:
                  maxLength:
                    description: 'The longest name. A longer one is shortened and gets a stable suffix. Default: 64.'
                    format: int64
                    maximum: 64
                    minimum: 16
                    nullable: true
                    type: integer
                  prefix:
                    description: Text to put before each tool's name, except one that an override gives.
                    maxLength: 32
                    nullable: true
                    pattern: ^([A-Za-z_][A-Za-z0-9_-]*)?$
                    type: string
                  style:
                    description: 'How a name is made from an operation. Default: preserve, the operationId as written.'
                    enum:
                    - preserve
                    - snake_case
                    - camelCase
                    - verbAndPath
                    - resourceFirst
                    - null
                    nullable: true
                    type: string
                type: object
              overrides:
                description: Changes to single operations. Each setting given here replaces the default one whole.
                items:
                  properties:
                    annotations:
                      description: MCP hints, in place of those that follow from the method.
                      nullable: true
                      properties:
                        destructiveHint:
                          description: The tool may change or delete what exists.
                          nullable: true
                          type: boolean
                        idempotentHint:
                          description: Calling twice is the same as calling once. Only such a call is repeated after it may have arrived.
                          nullable: true
                          type: boolean
                        openWorldHint:
                          description: The tool interacts with an open set of external entities, as a web search does.
                          nullable: true
                          type: boolean
                        readOnlyHint:
                          description: The tool changes nothing. Only such a tool is cached.
                          nullable: true
                          type: boolean
                      type: object
                    auth:
                      description: The credential that the proxy adds to each request.
                      nullable: true
                      properties:
                        apiKey:
                          description: For type apiKey.
                          nullable: true
                          properties:
                            location:
                              description: 'Where the key goes. Default: as the document''s apiKey scheme says, else header.'
                              enum:
                              - header
                              - query
                              - cookie
                              - null
                              nullable: true
                              type: string
                            name:
                              description: 'The name of the header, query parameter or cookie. Default: as the document''s apiKey scheme says.'
                              nullable: true
                              type: string
                            prefix:
                              description: Text to put before the key, such as "Token ".
                              nullable: true
                              type: string
                            secretRef:
                              description: The Secret key that holds the API key.
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                          type: object
                        basic:
                          description: For type basic, where the Secret has other keys or the user name is not secret.
                          nullable: true
                          properties:
                            passwordRef:
                              description: The Secret key that holds the password.
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            username:
                              description: The user name, if it is not secret.
                              nullable: true
                              type: string
                            usernameRef:
                              description: The Secret key that holds the user name.
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                          required:
                          - passwordRef
                          type: object
                          x-kubernetes-validations:
                          - message: give either username or usernameRef
                            rule: has(self.username) != has(self.usernameRef)
                        headers:
                          description: 'For type headers: several headers at once.'
                          items:
                            properties:
                              name:
                                description: The header's name.
                                type: string
                              prefix:
                                description: Text to put before the value, such as "Token ".
                                nullable: true
                                type: string
                              secretRef:
                                description: The Secret key that holds the value.
                                nullable: true
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              value:
                                description: The value, if it is not secret.
                                nullable: true
                                type: string
                            required:
                            - name
                            type: object
                            x-kubernetes-validations:
                            - message: give either value or secretRef
                              rule: has(self.value) != has(self.secretRef)
                          maxItems: 16
                          minItems: 1
                          nullable: true
                          type: array
                        oauth2:
                          description: For type oauth2.
                          nullable: true
                          properties:
                            audience:
                              description: The audience to ask for.
                              nullable: true
                              type: string
                            clientAuthentication:
                              description: 'Whether the client id and secret go in a Basic header or in the posted form. Default: basic.'
                              enum:
                              - basic
                              - post
                              - null
                              nullable: true
                              type: string
                            clientId:
                              description: The client id, if it is not secret.
                              nullable: true
                              type: string
                            clientIdRef:
                              description: The Secret key that holds the client id.
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            clientSecretRef:
                              description: The Secret key that holds the client secret.
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            grantType:
                              description: 'How a token is obtained. tokenExchange trades the caller''s token (RFC 8693). Default: clientCredentials.'
                              enum:
                              - clientCredentials
                              - refreshToken
                              - password
                              - tokenExchange
                              - null
                              nullable: true
                              type: string
                            refreshTokenRef:
                              description: 'For grantType refreshToken: the Secret key that holds the refresh token.'
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            resource:
                              description: The resource to ask for (RFC 8707).
                              nullable: true
                              type: string
                            scopes:
                              description: The scopes to ask for.
                              items:
                                type: string
                              type: array
                            tokenUrl:
                              description: 'The token endpoint. Default: the one in the document''s oauth2 scheme.'
                              nullable: true
                              type: string
                            user:
                              description: 'For grantType password: the resource owner.'
                              nullable: true
                              properties:
                                passwordRef:
                                  description: The Secret key that holds the password.
                                  properties:
                                    key:
                                      description: The key within the Secret.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                    name:
                                      description: The Secret's name.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                  required:
                                  - key
                                  - name
                                  type: object
                                username:
                                  description: The user name, if it is not secret.
                                  nullable: true
                                  type: string
                                usernameRef:
                                  description: The Secret key that holds the user name.
                                  nullable: true
                                  properties:
                                    key:
                                      description: The key within the Secret.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                    name:
                                      description: The Secret's name.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                  required:
                                  - key
                                  - name
                                  type: object
                              required:
                              - passwordRef
                              type: object
                              x-kubernetes-validations:
                              - message: give either username or usernameRef
                                rule: has(self.username) != has(self.usernameRef)
                          type: object
                          x-kubernetes-validations:
                          - message: give either clientId or clientIdRef
                            rule: '!(has(self.clientId) && has(self.clientIdRef))'
                          - message: grantType refreshToken and refreshTokenRef go together
                            rule: (has(self.grantType) && self.grantType == 'refreshToken') == has(self.refreshTokenRef)
                          - message: grantType password and user go together
                            rule: (has(self.grantType) && self.grantType == 'password') == has(self.user)
                        secretRef:
                          description: The Secret that holds the credential. For basic and wsSecurity it has the keys username and password; for mtls, tls.crt and tls.key.
                          nullable: true
                          properties:
                            key:
                              description: 'The key that holds the token, API key or password. Default: token, api-key or password.'
                              maxLength: 253
                              minLength: 1
                              nullable: true
                              type: string
                            name:
                              description: The name of a Secret in this namespace.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - name
                          type: object
                        tokenSource:
                          description: With gateway, the bearer token is the proxy's own projected token. The installer lists where it may go.
                          enum:
                          - gateway
                          - null
                          nullable: true
                          type: string
                        type:
                          description: The kind of credential. In an override, none removes the default credential.
                          enum:
                          - none
                          - bearer
                          - basic
                          - apiKey
                          - headers
                          - oauth2
                          - mtls
                          - wsSecurity
                          type: string
                        wsSecurity:
                          description: 'For type wsSecurity: a UsernameToken in the SOAP header.'
                          nullable: true
                          properties:
                            passwordType:
                              description: 'Whether the password is sent as it is, or as a digest with a nonce. Default: text.'
                              enum:
                              - text
                              - digest
                              - null
                              nullable: true
                              type: string
                            timestamp:
                              description: Also send a Timestamp that expires in five minutes, as WCF services demand.
                              type: boolean
                            user:
                              description: In place of secretRef, where the Secret has other keys or the user name is not secret.
                              nullable: true
                              properties:
                                passwordRef:
                                  description: The Secret key that holds the password.
                                  properties:
                                    key:
                                      description: The key within the Secret.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                    name:
                                      description: The Secret's name.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                  required:
                                  - key
                                  - name
                                  type: object
                                username:
                                  description: The user name, if it is not secret.
                                  nullable: true
                                  type: string
                                usernameRef:
                                  description: The Secret key that holds the user name.
                                  nullable: true
                                  properties:
                                    key:
                                      description: The key within the Secret.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                    name:
                                      description: The Secret's name.
                                      maxLength: 253
                                      minLength: 1
                                      type: string
                                  required:
                                  - key
                                  - name
                                  type: object
                              required:
                              - passwordRef
                              type: object
                              x-kubernetes-validations:
                              - message: give either username or usernameRef
                                rule: has(self.username) != has(self.usernameRef)
                          type: object
                      required:
                      - type
                      type: object
                      x-kubernetes-validations:
                      - message: type bearer needs either secretRef or tokenSource
                        rule: self.type != 'bearer' || has(self.secretRef) != has(self.tokenSource)
                      - message: tokenSource needs type bearer
                        rule: self.type == 'bearer' || !has(self.tokenSource)
                      - message: type basic needs either secretRef or basic
                        rule: self.type != 'basic' || has(self.secretRef) != has(self.basic)
                      - message: type apiKey needs either apiKey.secretRef or secretRef
                        rule: self.type != 'apiKey' || has(self.secretRef) != (has(self.apiKey) && has(self.apiKey.secretRef))
                      - message: type headers and the field headers go together
                        rule: (self.type == 'headers') == has(self.headers)
                      - message: type oauth2 and the field oauth2 go together
                        rule: (self.type == 'oauth2') == has(self.oauth2)
                      - message: type mtls needs secretRef
                        rule: self.type != 'mtls' || has(self.secretRef)
                      - message: type wsSecurity needs either secretRef or wsSecurity.user
                        rule: self.type != 'wsSecurity' || has(self.secretRef) != (has(self.wsSecurity) && has(self.wsSecurity.user))
                    cache:
                      description: Reuse replies of a read-only tool, for callers whose requests and credentials are the same.
                      nullable: true
                      properties:
                        ttl:
                          description: How long a successful reply is reused. 0s turns the cache off.
                          maxLength: 32
                          pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                          type: string
                      required:
                      - ttl
                      type: object
                    description:
                      description: The tool's description.
                      nullable: true
                      type: string
                    displayName:
                      description: The tool's title.
                      nullable: true
                      type: string
                    enabled:
                      description: With false the operation does not become a tool. With true it does despite x-mcp-tool-enabled, unless a filter drops it.
                      nullable: true
                      type: boolean
                    forwardHeaders:
                      description: Headers of the caller to pass upstream. The caller's own credential never is.
                      items:
                        type: string
                      maxItems: 64
                      nullable: true
                      type: array
                    hiddenArguments:
                      description: Arguments that the proxy fills in. They leave the schema, and a caller cannot set them.
                      items:
                        properties:
                          name:
                            description: The argument's name, or its name on the wire.
                            type: string
                          secretRef:
                            description: The Secret key that holds the value.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          value:
                            description: A constant of any JSON type. Give one of value, valueFrom and secretRef.
                            x-kubernetes-preserve-unknown-fields: true
                          valueFrom:
                            description: A template over `context`, such as "{{.context.subject}}".
                            nullable: true
                            type: string
                        required:
                        - name
                        type: object
                      maxItems: 64
                      nullable: true
                      type: array
                    maxResponseBytes:
                      description: 'The size, after decompression, at which a reply is cut. Default: 1048576.'
                      format: int64
                      maximum: 67108864
                      minimum: 1
                      nullable: true
                      type: integer
                    method:
                      description: 'With path: the operation to change, whatever its operationId.'
                      nullable: true
                      type: string
                    name:
                      description: The tool's whole name.
                      nullable: true
                      pattern: ^[A-Za-z_][A-Za-z0-9_-]{0,63}$
                      type: string
                    operationId:
                      description: The operation to change, by its operationId.
                      nullable: true
                      type: string
                    pagination:
                      description: How the API pages. Adds the arguments that the schema lacks, and tells the model how to get the next page.
                      nullable: true
                      properties:
                        cursorPath:
                          description: 'The dotted path of the next cursor in a reply. Default: the usual names, such as next_cursor.'
                          nullable: true
                          type: string
                        defaultLimit:
                          description: The page size to send when the caller gives none.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        itemsPath:
                          description: 'The dotted path of the items in a reply. Default: the reply itself, or the array that it holds.'
                          nullable: true
                          type: string
                        limitParam:
                          description: 'The parameter that holds the page size. Default: limit.'
                          nullable: true
                          type: string
                        maxLimit:
                          description: The largest page size. A larger one is lowered to it.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        offsetParam:
                          description: 'The parameter that holds the position. Default: offset, page or cursor, as the type; page for link.'
                          nullable: true
                          type: string
                        type:
                          description: 'How the API pages: by offset, by page number, by a cursor in the reply, or by the Link header.'
                          enum:
                          - offset
                          - page
                          - cursor
                          - link
                          type: string
                      required:
                      - type
                      type: object
                      x-kubernetes-validations:
                      - message: defaultLimit must not be above maxLimit
                        rule: '!has(self.defaultLimit) || !has(self.maxLimit) || self.defaultLimit <= self.maxLimit'
                    path:
                      description: 'With method: the path as the document has it.'
                      nullable: true
                      type: string
                    rateLimit:
                      description: The most calls, whoever makes them. A call must be within every limit that is given.
                      nullable: true
                      properties:
                        concurrent:
                          description: The most calls in progress at once.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        perCaller:
                          description: 'Count each caller separately. Default: all callers share the count.'
                          type: boolean
                        perDay:
                          description: The most calls in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        perHour:
                          description: The most calls in an hour, which starts with its first call.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        perMinute:
                          description: The most calls in a minute, which starts with its first call.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        perMonth:
                          description: The most calls in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        perSecond:
                          description: The most calls in a second, which starts with its first call.
                          format: int64
                          minimum: 1
                          nullable: true
                          type: integer
                        scope:
                          description: 'Whether the tools that have this setting share one count. Default: toolSet in defaults, else tool.'
                          enum:
                          - tool
                          - toolSet
                          - null
                          nullable: true
                          type: string
                      type: object
                    requestTransform:
                      description: Templates for the query, headers and body. An argument used in one is not sent again.
                      nullable: true
                      properties:
                        body:
                          description: A template for the whole body. Each value is escaped for the body's media type.
                          nullable: true
                          type: string
                        contentType:
                          description: 'The media type of body. Default: the operation''s, else application/json.'
                          nullable: true
                          type: string
                        headers:
                          description: Headers to set. One whose template is a single missing argument is left out.
                          items:
                            properties:
                              name:
                                description: The name on the wire.
                                type: string
                              value:
                                description: A constant.
                                nullable: true
                                type: string
                              valueFrom:
                                description: A template over `input` and `context`, such as "{{.input.city}}".
                                nullable: true
                                type: string
                            required:
                            - name
                            type: object
                            x-kubernetes-validations:
                            - message: give either value or valueFrom
                              rule: has(self.value) != has(self.valueFrom)
                          maxItems: 64
                          type: array
                        keepArguments:
                          description: 'Also send the arguments that these templates use in their usual places. Default: false.'
                          type: boolean
                        queryParams:
                          description: Query parameters to set. One whose template is a single missing argument is left out.
                          items:
                            properties:
                              name:
                                description: The name on the wire.
                                type: string
                              value:
                                description: A constant.
                                nullable: true
                                type: string
                              valueFrom:
                                description: A template over `input` and `context`, such as "{{.input.city}}".
                                nullable: true
                                type: string
                            required:
                            - name
                            type: object
                            x-kubernetes-validations:
                            - message: give either value or valueFrom
                              rule: has(self.value) != has(self.valueFrom)
                          maxItems: 64
                          type: array
                      type: object
                    responseFormat:
                      description: How a reply is presented.
                      nullable: true
                      properties:
                        clientErrorsAsContent:
                          description: Give a 4xx reply as ordinary content, not as a tool error.
                          type: boolean
                        envelope:
                          description: Wrap the reply as {url, status, body}.
                          type: boolean
                        pretty:
                          description: Indent a JSON reply.
                          type: boolean
                        structured:
                          description: Also give a JSON reply as structuredContent.
                          type: boolean
                      type: object
                    responseMapping:
                      description: The parts of a JSON reply to keep or drop.
                      nullable: true
                      properties:
                        exclude:
                          description: Drop these dotted paths. Exclude wins over include.
                          items:
                            type: string
                          type: array
                        include:
                          description: Keep only these dotted paths, such as owner.login. A path applies to each item of an array on its way.
                          items:
                            type: string
                          type: array
                      type: object
                    responseSchema:
                      description: A JSON Schema that the result must meet after transforms. It is the tool's outputSchema.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    responseTransform:
                      description: A template that rewrites a successful reply.
                      nullable: true
                      properties:
                        template:
                          description: A template over `response`, `input` and `context` that replaces a successful reply.
                          type: string
                      required:
                      - template
                      type: object
                    retry:
                      description: Try a failed call again, where that is safe. Without it, a call is tried once.
                      nullable: true
                      properties:
                        attempts:
                          description: 'How many times a call is tried, the first included. Default: 3.'
                          format: int64
                          maximum: 10
                          minimum: 1
                          nullable: true
                          type: integer
                        backoff:
                          description: 'The wait before the second attempt. It doubles each time, with jitter. Default: 100ms.'
                          maxLength: 32
                          nullable: true
                          pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                          type: string
                        maxBackoff:
                          description: 'The longest wait between attempts. A longer Retry-After ends the call. Default: 5s.'
                          maxLength: 32
                          nullable: true
                          pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                          type: string
                        statuses:
                          description: 'The statuses on which an idempotent request is tried again. Default: 429, 502, 503 and 504.'
                          items:
                            format: int64
                            maximum: 599
                            minimum: 400
                            type: integer
                          maxItems: 32
                          nullable: true
                          type: array
                      type: object
                    timeout:
                      description: 'The longest that a call may take, retries included. Default: 30s.'
                      maxLength: 32
                      nullable: true
                      pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                      type: string
                    tls:
                      description: A private certificate authority, or a client certificate.
                      nullable: true
                      properties:
                        caBundle:
                          description: PEM certificates to trust in place of the system's.
                          nullable: true
                          type: string
                        caSecretRef:
                          description: The Secret key that holds PEM certificates to trust in place of the system's.
                          nullable: true
                          properties:
                            key:
                              description: The key within the Secret.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: The Secret's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        clientSecretRef:
                          description: 'A Secret with tls.crt and tls.key: a client certificate to present beside another kind of auth.'
                          nullable: true
                          properties:
                            name:
                              description: The name of a Secret in this namespace.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - name
                          type: object
                      type: object
                      x-kubernetes-validations:
                      - message: give either caBundle or caSecretRef
                        rule: '!(has(self.caBundle) && has(self.caSecretRef))'
                    tokenOptimization:
                      description: 'moderate drops nulls, empty values and link metadata from a JSON reply; aggressive also shortens long arrays and strings. The header X-Token-Optimization wins. Default: none.'
                      enum:
                      - none
                      - moderate
                      - aggressive
                      - null
                      nullable: true
                      type: string
                  type: object
                  x-kubernetes-validations:
                  - message: choose the operation by operationId, or by method and path
                    rule: 'has(self.operationId) ? !has(self.method) && !has(self.path) : has(self.method) && has(self.path)'
                maxItems: 1024
                type: array
              prompts:
                description: MCP prompts.
                items:
                  properties:
                    arguments:
                      description: What a user fills in.
                      items:
                        properties:
                          completions:
                            description: Values to suggest while a user types.
                            items:
                              type: string
                            type: array
                          description:
                            description: What the argument is for.
                            nullable: true
                            type: string
                          name:
                            description: The argument's name. Templates see its value as input.NAME.
                            type: string
                          required:
                            description: Whether a client must give it.
                            type: boolean
                        required:
                        - name
                        type: object
                      maxItems: 32
                      type: array
                    description:
                      description: What the prompt is for.
                      nullable: true
                      type: string
                    displayName:
                      description: The MCP title.
                      nullable: true
                      type: string
                    messages:
                      description: A conversation, in place of text.
                      items:
                        properties:
                          image:
                            description: A picture.
                            nullable: true
                            properties:
                              data:
                                description: Its bytes, in base64.
                                type: string
                              mimeType:
                                description: Its media type, such as image/png.
                                type: string
                            required:
                            - data
                            - mimeType
                            type: object
                          resource:
                            description: A document to embed.
                            nullable: true
                            properties:
                              mimeType:
                                description: Its media type.
                                nullable: true
                                type: string
                              text:
                                description: 'Its text: a template over input.'
                                type: string
                              uri:
                                description: 'Its URI: a template over input.'
                                type: string
                            required:
                            - text
                            - uri
                            type: object
                          role:
                            description: 'Who speaks. Default: user.'
                            enum:
                            - user
                            - assistant
                            - null
                            nullable: true
                            type: string
                          text:
                            description: A template over input.
                            nullable: true
                            type: string
                        type: object
                        x-kubernetes-validations:
                        - message: give exactly one of text, image and resource
                          rule: '[has(self.text), has(self.image), has(self.resource)].exists_one(x, x)'
                      maxItems: 32
                      minItems: 1
                      type: array
                    name:
                      description: The MCP name.
                      pattern: ^[A-Za-z_][A-Za-z0-9_-]{0,63}$
                      type: string
                    text:
                      description: 'A single message from the user: a template over input.'
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: give either text or messages
                    rule: has(self.text) != has(self.messages)
                maxItems: 128
                type: array
              resources:
                description: MCP resources.
                items:
                  properties:
                    blob:
                      description: The content's bytes, in base64.
                      nullable: true
                      type: string
                    completions:
                      additionalProperties:
                        items:
                          type: string
                        type: array
                      description: 'By variable of the URI: values to suggest while a user types.'
                      type: object
                    configMapRef:
                      description: The ConfigMap key that holds the content.
                      nullable: true
                      properties:
                        key:
                          description: The key within the ConfigMap.
                          maxLength: 253
                          minLength: 1
                          type: string
                        name:
                          description: The name of a ConfigMap in this namespace.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - key
                      - name
                      type: object
                    description:
                      description: What it holds.
                      nullable: true
                      type: string
                    displayName:
                      description: The MCP title.
                      nullable: true
                      type: string
                    mimeType:
                      description: Its media type.
                      nullable: true
                      type: string
                    name:
                      description: The MCP name.
                      maxLength: 128
                      minLength: 1
                      type: string
                    text:
                      description: The content. Where the URI has variables, it is a template that sees them in input.
                      nullable: true
                      type: string
                    uri:
                      description: 'The URI that clients read. With a {variable} it is a resource template. Default: toolplane://NAMESPACE/TOOLSET/NAME.'
                      maxLength: 2048
                      nullable: true
                      type: string
                    url:
                      description: A URL to fetch at each read, with no credential. Its path and query may hold the URI's variables.
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: give exactly one of text, blob, configMapRef and url
                    rule: '[has(self.text), has(self.blob), has(self.configMapRef), has(self.url)].exists_one(x, x)'
                maxItems: 256
                type: array
              serverVariables:
                additionalProperties:
                  type: string
                description: Values for the variables in the document's server URLs, in place of their defaults.
                type: object
              source:
                description: Where the API document comes from.
                nullable: true
                properties:
                  auth:
                    description: The credential for a private document. It goes only to the origin of url or discover.
                    nullable: true
                    properties:
                      apiKey:
                        description: For type apiKey.
                        nullable: true
                        properties:
                          location:
                            description: 'Where the key goes. Default: as the document''s apiKey scheme says, else header.'
                            enum:
                            - header
                            - query
                            - cookie
                            - null
                            nullable: true
                            type: string
                          name:
                            description: 'The name of the header, query parameter or cookie. Default: as the document''s apiKey scheme says.'
                            nullable: true
                            type: string
                          prefix:
                            description: Text to put before the key, such as "Token ".
                            nullable: true
                            type: string
                          secretRef:
                            description: The Secret key that holds the API key.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                      basic:
                        description: For type basic, where the Secret has other keys or the user name is not secret.
                        nullable: true
                        properties:
                          passwordRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name, if it is not secret.
                            nullable: true
                            type: string
                          usernameRef:
                            description: The Secret key that holds the user name.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordRef
                        type: object
                        x-kubernetes-validations:
                        - message: give either username or usernameRef
                          rule: has(self.username) != has(self.usernameRef)
                      headers:
                        description: 'For type headers: several headers at once.'
                        items:
                          properties:
                            name:
                              description: The header's name.
                              type: string
                            prefix:
                              description: Text to put before the value, such as "Token ".
                              nullable: true
                              type: string
                            secretRef:
                              description: The Secret key that holds the value.
                              nullable: true
                              properties:
                                key:
                                  description: The key within the Secret.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: The Secret's name.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                            value:
                              description: The value, if it is not secret.
                              nullable: true
                              type: string
                          required:
                          - name
                          type: object
                          x-kubernetes-validations:
                          - message: give either value or secretRef
                            rule: has(self.value) != has(self.secretRef)
                        maxItems: 16
                        minItems: 1
                        nullable: true
                        type: array
                      oauth2:
                        description: For type oauth2.
                        nullable: true
                        properties:
                          audience:
                            description: The audience to ask for.
                            nullable: true
                            type: string
                          clientAuthentication:
                            description: 'Whether the client id and secret go in a Basic header or in the posted form. Default: basic.'
                            enum:
                            - basic
                            - post
                            - null
                            nullable: true
                            type: string
                          clientId:
                            description: The client id, if it is not secret.
                            nullable: true
                            type: string
                          clientIdRef:
                            description: The Secret key that holds the client id.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          clientSecretRef:
                            description: The Secret key that holds the client secret.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          grantType:
                            description: 'How a token is obtained. tokenExchange trades the caller''s token (RFC 8693). Default: clientCredentials.'
                            enum:
                            - clientCredentials
                            - refreshToken
                            - password
                            - tokenExchange
                            - null
                            nullable: true
                            type: string
                          refreshTokenRef:
                            description: 'For grantType refreshToken: the Secret key that holds the refresh token.'
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          resource:
                            description: The resource to ask for (RFC 8707).
                            nullable: true
                            type: string
                          scopes:
                            description: The scopes to ask for.
                            items:
                              type: string
                            type: array
                          tokenUrl:
                            description: 'The token endpoint. Default: the one in the document''s oauth2 scheme.'
                            nullable: true
                            type: string
                          user:
                            description: 'For grantType password: the resource owner.'
                            nullable: true
                            properties:
                              passwordRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name, if it is not secret.
                                nullable: true
                                type: string
                              usernameRef:
                                description: The Secret key that holds the user name.
                                nullable: true
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - passwordRef
                            type: object
                            x-kubernetes-validations:
                            - message: give either username or usernameRef
                              rule: has(self.username) != has(self.usernameRef)
                        type: object
                        x-kubernetes-validations:
                        - message: give either clientId or clientIdRef
                          rule: '!(has(self.clientId) && has(self.clientIdRef))'
                        - message: grantType refreshToken and refreshTokenRef go together
                          rule: (has(self.grantType) && self.grantType == 'refreshToken') == has(self.refreshTokenRef)
                        - message: grantType password and user go together
                          rule: (has(self.grantType) && self.grantType == 'password') == has(self.user)
                      secretRef:
                        description: The Secret that holds the credential. For basic and wsSecurity it has the keys username and password; for mtls, tls.crt and tls.key.
                        nullable: true
                        properties:
                          key:
                            description: 'The key that holds the token, API key or password. Default: token, api-key or password.'
                            maxLength: 253
                            minLength: 1
                            nullable: true
                            type: string
                          name:
                            description: The name of a Secret in this namespace.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - name
                        type: object
                      tokenSource:
                        description: With gateway, the bearer token is the proxy's own projected token. The installer lists where it may go.
                        enum:
                        - gateway
                        - null
                        nullable: true
                        type: string
                      type:
                        description: The kind of credential. In an override, none removes the default credential.
                        enum:
                        - none
                        - bearer
                        - basic
                        - apiKey
                        - headers
                        - oauth2
                        - mtls
                        - wsSecurity
                        type: string
                      wsSecurity:
                        description: 'For type wsSecurity: a UsernameToken in the SOAP header.'
                        nullable: true
                        properties:
                          passwordType:
                            description: 'Whether the password is sent as it is, or as a digest with a nonce. Default: text.'
                            enum:
                            - text
                            - digest
                            - null
                            nullable: true
                            type: string
                          timestamp:
                            description: Also send a Timestamp that expires in five minutes, as WCF services demand.
                            type: boolean
                          user:
                            description: In place of secretRef, where the Secret has other keys or the user name is not secret.
                            nullable: true
                            properties:
                              passwordRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name, if it is not secret.
                                nullable: true
                                type: string
                              usernameRef:
                                description: The Secret key that holds the user name.
                                nullable: true
                                properties:
                                  key:
                                    description: The key within the Secret.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: The Secret's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - passwordRef
                            type: object
                            x-kubernetes-validations:
                            - message: give either username or usernameRef
                              rule: has(self.username) != has(self.usernameRef)
                        type: object
                    required:
                    - type
                    type: object
                    x-kubernetes-validations:
                    - message: type bearer needs either secretRef or tokenSource
                      rule: self.type != 'bearer' || has(self.secretRef) != has(self.tokenSource)
                    - message: tokenSource needs type bearer
                      rule: self.type == 'bearer' || !has(self.tokenSource)
                    - message: type basic needs either secretRef or basic
                      rule: self.type != 'basic' || has(self.secretRef) != has(self.basic)
                    - message: type apiKey needs either apiKey.secretRef or secretRef
                      rule: self.type != 'apiKey' || has(self.secretRef) != (has(self.apiKey) && has(self.apiKey.secretRef))
                    - message: type headers and the field headers go together
                      rule: (self.type == 'headers') == has(self.headers)
                    - message: type oauth2 and the field oauth2 go together
                      rule: (self.type == 'oauth2') == has(self.oauth2)
                    - message: type mtls needs secretRef
                      rule: self.type != 'mtls' || has(self.secretRef)
                    - message: type wsSecurity needs either secretRef or wsSecurity.user
                      rule: self.type != 'wsSecurity' || has(self.secretRef) != (has(self.wsSecurity) && has(self.wsSecurity.user))
                  configMapRef:
                    description: The ConfigMap key that holds the document, as text or as gzip in binaryData.
                    nullable: true
                    properties:
                      key:
                        description: The key within the ConfigMap.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: The name of a ConfigMap in this namespace.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  discover:
                    description: A base URL under which to look for the document.
                    nullable: true
                    type: string
                  file:
                    description: The path of the document, relative to the manifest. Local mode only.
                    nullable: true
                    type: string
                  inline:
                    description: The document itself.
                    nullable: true
                    type: string
                  overlays:
                    description: OpenAPI Overlay documents, applied in order before tools are made.
                    items:
                      properties:
                        configMapRef:
                          description: The ConfigMap key that holds the overlay.
                          nullable: true
                          properties:
                            key:
                              description: The key within the ConfigMap.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: The name of a ConfigMap in this namespace.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        file:
                          description: The path of the overlay, relative to the manifest. Local mode only.
                          nullable: true
                          type: string
                        inline:
                          description: The overlay itself.
                          nullable: true
                          type: string
                        url:
                          description: The URL of the overlay.
                          nullable: true
                          type: string
                      type: object
                      x-kubernetes-validations:
                      - message: give exactly one of url, configMapRef and inline
                        rule: '[has(self.url), has(self.configMapRef), has(self.inline), has(self.file)].exists_one(x, x)'
                      - message: 'file works in local mode only: use configMapRef, inline or url'
                        rule: '!has(self.file)'
                    maxItems: 32
                    type: array
                  refreshInterval:
                    description: 'How often the document is fetched again. Default: 5m.'
                    maxLength: 32
                    nullable: true
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    type: string
                  sha256:
                    description: Serve only the document with this digest. Status shows the digest of another, and how its tools differ.
                    nullable: true
                    pattern: ^[0-9a-fA-F]{64}$
                    type: string
                  tls:
                    description: A private certificate authority, or a client certificate, for fetching the document.
                    nullable: true
                    properties:
                      caBundle:
                        description: PEM certificates to trust in place of the system's.
                        nullable: true
                        type: string
                      caSecretRef:
                        description: The Secret key that holds PEM certificates to trust in place of the system's.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      clientSecretRef:
                        description: 'A Secret with tls.crt and tls.key: a client certificate to present beside another kind of auth.'
                        nullable: true
                        properties:
                          name:
                            description: The name of a Secret in this namespace.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - name
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: give either caBundle or caSecretRef
                      rule: '!(has(self.caBundle) && has(self.caSecretRef))'
                  type:
                    description: The document's format. Detected when left out.
                    enum:
                    - openapi
                    - wsdl
                    - mcpJson
                    - null
                    nullable: true
                    type: string
                  url:
                    description: The URL of the document.
                    nullable: true
                    type: string
                  wsdlPort:
                    description: 'For a WSDL: the one port or binding to use. Default: for each operation, the first port that can call it.'
                    nullable: true
                    type: string
                type: object
                x-kubernetes-validations:
                - message: give exactly one of url, configMapRef, inline and discover
                  rule: '[has(self.url), has(self.configMapRef), has(self.inline), has(self.discover), has(self.file)].exists_one(x, x)'
                - message: 'file works in local mode only: use configMapRef, inline or url'
                  rule: '!has(self.file)'
              suspend:
                description: Stop fetching the document and applying edits. The tools last published stay, and Secrets still rotate.
                type: boolean
              tools:
                description: 'In place of source: existing Tools of this namespace to group.'
                items:
                  properties:
                    arguments:
                      description: 'In a sequence: the step''s arguments. Each string is a template over input, steps and context. Without them, each argument is taken by name from the input, else from an earlier reply.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    name:
                      description: 'In a sequence: the name by which later steps read this one''s reply, as steps.NAME. Default: the Tool''s name.'
                      maxLength: 253
                      minLength: 1
                      nullable: true
                      type: string
                    toolRef:
                      description: The Tool, hand-written or owned by a ToolSet.
                      properties:
                        name:
                          description: The name of a Tool in this namespace.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - name
                      type: object
                  required:
                  - toolRef
                  type: object
                maxItems: 256
                type: array
            type: object
            x-kubernetes-validations:
            - message: give either source or tools
              rule: '!(has(self.source) && has(self.tools))'
            - message: give a source, tools, prompts or resources
              rule: has(self.source) || has(self.tools) || has(self.prompts) || has(self.resources)
            - message: executionOrder sequential needs tools
              rule: '!has(self.executionOrder) || self.executionOrder != ''sequential'' || has(self.tools)'
          status:
            description: What the operator last found.
            nullable: true
            properties:
              conditions:
                description: Ready, and the conditions that explain it.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              document:
                description: The document that the published tools were made from.
                nullable: true
                properties:
                  sha256:
                    description: Its digest, as source.sha256 takes it.
                    type: string
                  url:
                    description: Where the document was found, without any query.
                    nullable: true
                    type: string
                required:
                - sha256
                type: object
              estimatedTokens:
                description: About how many tokens a list of the published tools costs a model.
                format: int64
                nullable: true
                type: integer
              lastHandledRefresh:
                description: The value of the annotation toolplane.dev/refresh at the last attempt to fetch the document.
                nullable: true
                type: string
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                nullable: true
                type: integer
              pendingDocument:
                description: A document that is not served, because its digest is not source.sha256.
                nullable: true
                properties:
                  added:
                    description: The first few tools that it would add.
                    items:
                      type: string
                    type: array
                  addedCount:
                    default: 0
                    description: How many tools it would add.
                    format: int64
                    type: integer
                  changed:
                    description: The first few tools that it would change.
                    items:
                      type: string
                    type: array
                  changedCount:
                    default: 0
                    description: How many tools it would change.
                    format: int64
                    type: integer
                  removed:
                    description: The first few tools that it would remove.
                    items:
                      type: string
                    type: array
                  removedCount:
                    default: 0
                    description: How many tools it would remove.
                    format: int64
                    type: integer
                  sha256:
                    default: ''
                    description: Its digest. To serve the document, put this in source.sha256.
                    type: string
                type: object
              renamed:
                description: The first few tools that are served under another name, because an older resource has theirs.
                items:
                  properties:
                    name:
                      description: The name that the tool would have.
                      type: string
                    servedAs:
                      description: The name that clients see.
                      type: string
                  required:
                  - name
                  - servedAs
                  type: object
                type: array
              skipped:
                description: The first few operations that could not become tools.
                items:
                  properties:
                    operation:
                      description: The method and path.
                      type: string
                    reason:
                      description: Why it could not become a tool.
                      type: string
                  required:
                  - operation
                  - reason
                  type: object
                type: array
              skippedCount:
                description: How many operations could not become tools.
                format: int64
                nullable: true
                type: integer
              toolCount:
                description: How many tools are published.
                format: int64
                nullable: true
                type: integer
              warnings:
                description: Problems that do not stop the resource from being published. Only the first few are listed.
                items:
                  properties:
                    message:
                      description: What was found, and what to do about it.
                      type: string
                    reason:
                      description: The kind of warning, in CamelCase.
                      type: string
                  required:
                  - message
                  - reason
                  type: object
                type: array
            type: object
        required:
        - spec
        title: ToolSet
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: tools.toolplane.dev
spec:
  group: toolplane.dev
  names:
    categories:
    - toolplane
    kind: Tool
    plural: tools
    singular: tool
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.displayName
      name: Display Name
      type: string
    - jsonPath: .spec.method
      name: Method
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .spec.endpoint
      name: Endpoint
      priority: 1
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].message
      name: Status
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A Tool is one HTTP endpoint as an MCP tool.
        properties:
          spec:
            description: The endpoint to call, and its arguments.
            properties:
              annotations:
                description: MCP hints, in place of those that follow from the method.
                nullable: true
                properties:
                  destructiveHint:
                    description: The tool may change or delete what exists.
                    nullable: true
                    type: boolean
                  idempotentHint:
                    description: Calling twice is the same as calling once. Only such a call is repeated after it may have arrived.
                    nullable: true
                    type: boolean
                  openWorldHint:
                    description: The tool interacts with an open set of external entities, as a web search does.
                    nullable: true
                    type: boolean
                  readOnlyHint:
                    description: The tool changes nothing. Only such a tool is cached.
                    nullable: true
                    type: boolean
                type: object
              auth:
                description: The credential that the proxy adds to each request.
                nullable: true
                properties:
                  apiKey:
                    description: For type apiKey.
                    nullable: true
                    properties:
                      location:
                        description: 'Where the key goes. Default: as the document''s apiKey scheme says, else header.'
                        enum:
                        - header
                        - query
                        - cookie
                        - null
                        nullable: true
                        type: string
                      name:
                        description: 'The name of the header, query parameter or cookie. Default: as the document''s apiKey scheme says.'
                        nullable: true
                        type: string
                      prefix:
                        description: Text to put before the key, such as "Token ".
                        nullable: true
                        type: string
                      secretRef:
                        description: The Secret key that holds the API key.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    type: object
                  basic:
                    description: For type basic, where the Secret has other keys or the user name is not secret.
                    nullable: true
                    properties:
                      passwordRef:
                        description: The Secret key that holds the password.
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: The user name, if it is not secret.
                        nullable: true
                        type: string
                      usernameRef:
                        description: The Secret key that holds the user name.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - passwordRef
                    type: object
                    x-kubernetes-validations:
                    - message: give either username or usernameRef
                      rule: has(self.username) != has(self.usernameRef)
                  headers:
                    description: 'For type headers: several headers at once.'
                    items:
                      properties:
                        name:
                          description: The header's name.
                          type: string
                        prefix:
                          description: Text to put before the value, such as "Token ".
                          nullable: true
                          type: string
                        secretRef:
                          description: The Secret key that holds the value.
                          nullable: true
                          properties:
                            key:
                              description: The key within the Secret.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: The Secret's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        value:
                          description: The value, if it is not secret.
                          nullable: true
                          type: string
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: give either value or secretRef
                        rule: has(self.value) != has(self.secretRef)
                    maxItems: 16
                    minItems: 1
                    nullable: true
                    type: array
                  oauth2:
                    description: For type oauth2.
                    nullable: true
                    properties:
                      audience:
                        description: The audience to ask for.
                        nullable: true
                        type: string
                      clientAuthentication:
                        description: 'Whether the client id and secret go in a Basic header or in the posted form. Default: basic.'
                        enum:
                        - basic
                        - post
                        - null
                        nullable: true
                        type: string
                      clientId:
                        description: The client id, if it is not secret.
                        nullable: true
                        type: string
                      clientIdRef:
                        description: The Secret key that holds the client id.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      clientSecretRef:
                        description: The Secret key that holds the client secret.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      grantType:
                        description: 'How a token is obtained. tokenExchange trades the caller''s token (RFC 8693). Default: clientCredentials.'
                        enum:
                        - clientCredentials
                        - refreshToken
                        - password
                        - tokenExchange
                        - null
                        nullable: true
                        type: string
                      refreshTokenRef:
                        description: 'For grantType refreshToken: the Secret key that holds the refresh token.'
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      resource:
                        description: The resource to ask for (RFC 8707).
                        nullable: true
                        type: string
                      scopes:
                        description: The scopes to ask for.
                        items:
                          type: string
                        type: array
                      tokenUrl:
                        description: 'The token endpoint. Default: the one in the document''s oauth2 scheme.'
                        nullable: true
                        type: string
                      user:
                        description: 'For grantType password: the resource owner.'
                        nullable: true
                        properties:
                          passwordRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name, if it is not secret.
                            nullable: true
                            type: string
                          usernameRef:
                            description: The Secret key that holds the user name.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordRef
                        type: object
                        x-kubernetes-validations:
                        - message: give either username or usernameRef
                          rule: has(self.username) != has(self.usernameRef)
                    type: object
                    x-kubernetes-validations:
                    - message: give either clientId or clientIdRef
                      rule: '!(has(self.clientId) && has(self.clientIdRef))'
                    - message: grantType refreshToken and refreshTokenRef go together
                      rule: (has(self.grantType) && self.grantType == 'refreshToken') == has(self.refreshTokenRef)
                    - message: grantType password and user go together
                      rule: (has(self.grantType) && self.grantType == 'password') == has(self.user)
                  secretRef:
                    description: The Secret that holds the credential. For basic and wsSecurity it has the keys username and password; for mtls, tls.crt and tls.key.
                    nullable: true
                    properties:
                      key:
                        description: 'The key that holds the token, API key or password. Default: token, api-key or password.'
                        maxLength: 253
                        minLength: 1
                        nullable: true
                        type: string
                      name:
                        description: The name of a Secret in this namespace.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  tokenSource:
                    description: With gateway, the bearer token is the proxy's own projected token. The installer lists where it may go.
                    enum:
                    - gateway
                    - null
                    nullable: true
                    type: string
                  type:
                    description: The kind of credential. In an override, none removes the default credential.
                    enum:
                    - none
                    - bearer
                    - basic
                    - apiKey
                    - headers
                    - oauth2
                    - mtls
                    - wsSecurity
                    type: string
                  wsSecurity:
                    description: 'For type wsSecurity: a UsernameToken in the SOAP header.'
                    nullable: true
                    properties:
                      passwordType:
                        description: 'Whether the password is sent as it is, or as a digest with a nonce. Default: text.'
                        enum:
                        - text
                        - digest
                        - null
                        nullable: true
                        type: string
                      timestamp:
                        description: Also send a Timestamp that expires in five minutes, as WCF services demand.
                        type: boolean
                      user:
                        description: In place of secretRef, where the Secret has other keys or the user name is not secret.
                        nullable: true
                        properties:
                          passwordRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name, if it is not secret.
                            nullable: true
                            type: string
                          usernameRef:
                            description: The Secret key that holds the user name.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordRef
                        type: object
                        x-kubernetes-validations:
                        - message: give either username or usernameRef
                          rule: has(self.username) != has(self.usernameRef)
                    type: object
                required:
                - type
                type: object
                x-kubernetes-validations:
                - message: type bearer needs either secretRef or tokenSource
                  rule: self.type != 'bearer' || has(self.secretRef) != has(self.tokenSource)
                - message: tokenSource needs type bearer
                  rule: self.type == 'bearer' || !has(self.tokenSource)
                - message: type basic needs either secretRef or basic
                  rule: self.type != 'basic' || has(self.secretRef) != has(self.basic)
                - message: type apiKey needs either apiKey.secretRef or secretRef
                  rule: self.type != 'apiKey' || has(self.secretRef) != (has(self.apiKey) && has(self.apiKey.secretRef))
                - message: type headers and the field headers go together
                  rule: (self.type == 'headers') == has(self.headers)
                - message: type oauth2 and the field oauth2 go together
                  rule: (self.type == 'oauth2') == has(self.oauth2)
                - message: type mtls needs secretRef
                  rule: self.type != 'mtls' || has(self.secretRef)
                - message: type wsSecurity needs either secretRef or wsSecurity.user
                  rule: self.type != 'wsSecurity' || has(self.secretRef) != (has(self.wsSecurity) && has(self.wsSecurity.user))
              cache:
                description: Reuse replies of a read-only tool, for callers whose requests and credentials are the same.
                nullable: true
                properties:
                  ttl:
                    description: How long a successful reply is reused. 0s turns the cache off.
                    maxLength: 32
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    type: string
                required:
                - ttl
                type: object
              description:
                description: 'What the tool does, for the model. Default: the display name, else the method and path.'
                nullable: true
                type: string
              displayName:
                description: The MCP title.
                nullable: true
                type: string
              endpoint:
                description: The URL to call. Its path and query may hold {argument}.
                type: string
              forwardHeaders:
                description: Headers of the caller to pass upstream. The caller's own credential never is.
                items:
                  type: string
                maxItems: 64
                nullable: true
                type: array
              hiddenArguments:
                description: Arguments that the proxy fills in. They leave the schema, and a caller cannot set them.
                items:
                  properties:
                    name:
                      description: The argument's name, or its name on the wire.
                      type: string
                    secretRef:
                      description: The Secret key that holds the value.
                      nullable: true
                      properties:
                        key:
                          description: The key within the Secret.
                          maxLength: 253
                          minLength: 1
                          type: string
                        name:
                          description: The Secret's name.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - key
                      - name
                      type: object
                    value:
                      description: A constant of any JSON type. Give one of value, valueFrom and secretRef.
                      x-kubernetes-preserve-unknown-fields: true
                    valueFrom:
                      description: A template over `context`, such as "{{.context.subject}}".
                      nullable: true
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 64
                nullable: true
                type: array
              inputSchema:
                description: The JSON Schema of the arguments, with an object at its root. Its defaults are sent for missing arguments.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              maxResponseBytes:
                description: 'The size, after decompression, at which a reply is cut. Default: 1048576.'
                format: int64
                maximum: 67108864
                minimum: 1
                nullable: true
                type: integer
              method:
                default: GET
                description: 'The HTTP method. Other arguments go to the query for GET, HEAD and DELETE, else to a JSON body. Default: GET.'
                nullable: true
                pattern: ^[A-Za-z-]{1,32}$
                type: string
              name:
                description: 'The MCP name. Default: metadata.name.'
                nullable: true
                pattern: ^[A-Za-z_][A-Za-z0-9_-]{0,63}$
                type: string
              pagination:
                description: How the API pages. Adds the arguments that the schema lacks, and tells the model how to get the next page.
                nullable: true
                properties:
                  cursorPath:
                    description: 'The dotted path of the next cursor in a reply. Default: the usual names, such as next_cursor.'
                    nullable: true
                    type: string
                  defaultLimit:
                    description: The page size to send when the caller gives none.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  itemsPath:
                    description: 'The dotted path of the items in a reply. Default: the reply itself, or the array that it holds.'
                    nullable: true
                    type: string
                  limitParam:
                    description: 'The parameter that holds the page size. Default: limit.'
                    nullable: true
                    type: string
                  maxLimit:
                    description: The largest page size. A larger one is lowered to it.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  offsetParam:
                    description: 'The parameter that holds the position. Default: offset, page or cursor, as the type; page for link.'
                    nullable: true
                    type: string
                  type:
                    description: 'How the API pages: by offset, by page number, by a cursor in the reply, or by the Link header.'
                    enum:
                    - offset
                    - page
                    - cursor
                    - link
                    type: string
                required:
                - type
                type: object
                x-kubernetes-validations:
                - message: defaultLimit must not be above maxLimit
                  rule: '!has(self.defaultLimit) || !has(self.maxLimit) || self.defaultLimit <= self.maxLimit'
              rateLimit:
                description: The most calls, whoever makes them. A call must be within every limit that is given.
                nullable: true
                properties:
                  concurrent:
                    description: The most calls in progress at once.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perCaller:
                    description: 'Count each caller separately. Default: all callers share the count.'
                    type: boolean
                  perDay:
                    description: The most calls in a calendar day, in UTC.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perHour:
                    description: The most calls in an hour, which starts with its first call.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perMinute:
                    description: The most calls in a minute, which starts with its first call.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perMonth:
                    description: The most calls in a calendar month, in UTC.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perSecond:
                    description: The most calls in a second, which starts with its first call.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  scope:
                    description: 'Whether the tools that have this setting share one count. Default: toolSet in defaults, else tool.'
                    enum:
                    - tool
                    - toolSet
                    - null
                    nullable: true
                    type: string
                type: object
              requestTransform:
                description: Templates for the query, headers and body. An argument used in one is not sent again.
                nullable: true
                properties:
                  body:
                    description: A template for the whole body. Each value is escaped for the body's media type.
                    nullable: true
                    type: string
                  contentType:
                    description: 'The media type of body. Default: the operation''s, else application/json.'
                    nullable: true
                    type: string
                  headers:
                    description: Headers to set. One whose template is a single missing argument is left out.
                    items:
                      properties:
                        name:
                          description: The name on the wire.
                          type: string
                        value:
                          description: A constant.
                          nullable: true
                          type: string
                        valueFrom:
                          description: A template over `input` and `context`, such as "{{.input.city}}".
                          nullable: true
                          type: string
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: give either value or valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 64
                    type: array
                  keepArguments:
                    description: 'Also send the arguments that these templates use in their usual places. Default: false.'
                    type: boolean
                  queryParams:
                    description: Query parameters to set. One whose template is a single missing argument is left out.
                    items:
                      properties:
                        name:
                          description: The name on the wire.
                          type: string
                        value:
                          description: A constant.
                          nullable: true
                          type: string
                        valueFrom:
                          description: A template over `input` and `context`, such as "{{.input.city}}".
                          nullable: true
                          type: string
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: give either value or valueFrom
                        rule: has(self.value) != has(self.valueFrom)
                    maxItems: 64
                    type: array
                type: object
              responseFormat:
                description: How a reply is presented.
                nullable: true
                properties:
                  clientErrorsAsContent:
                    description: Give a 4xx reply as ordinary content, not as a tool error.
                    type: boolean
                  envelope:
                    description: Wrap the reply as {url, status, body}.
                    type: boolean
                  pretty:
                    description: Indent a JSON reply.
                    type: boolean
                  structured:
                    description: Also give a JSON reply as structuredContent.
                    type: boolean
                type: object
              responseMapping:
                description: The parts of a JSON reply to keep or drop.
                nullable: true
                properties:
                  exclude:
                    description: Drop these dotted paths. Exclude wins over include.
                    items:
                      type: string
                    type: array
                  include:
                    description: Keep only these dotted paths, such as owner.login. A path applies to each item of an array on its way.
                    items:
                      type: string
                    type: array
                type: object
              responseSchema:
                description: A JSON Schema that the result must meet after transforms. It is the tool's outputSchema.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              responseTransform:
                description: A template that rewrites a successful reply.
                nullable: true
                properties:
                  template:
                    description: A template over `response`, `input` and `context` that replaces a successful reply.
                    type: string
                required:
                - template
                type: object
              retry:
                description: Try a failed call again, where that is safe. Without it, a call is tried once.
                nullable: true
                properties:
                  attempts:
                    description: 'How many times a call is tried, the first included. Default: 3.'
                    format: int64
                    maximum: 10
                    minimum: 1
                    nullable: true
                    type: integer
                  backoff:
                    description: 'The wait before the second attempt. It doubles each time, with jitter. Default: 100ms.'
                    maxLength: 32
                    nullable: true
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    type: string
                  maxBackoff:
                    description: 'The longest wait between attempts. A longer Retry-After ends the call. Default: 5s.'
                    maxLength: 32
                    nullable: true
                    pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                    type: string
                  statuses:
                    description: 'The statuses on which an idempotent request is tried again. Default: 429, 502, 503 and 504.'
                    items:
                      format: int64
                      maximum: 599
                      minimum: 400
                      type: integer
                    maxItems: 32
                    nullable: true
                    type: array
                type: object
              timeout:
                description: 'The longest that a call may take, retries included. Default: 30s.'
                maxLength: 32
                nullable: true
                pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d))+$
                type: string
              tls:
                description: A private certificate authority, or a client certificate.
                nullable: true
                properties:
                  caBundle:
                    description: PEM certificates to trust in place of the system's.
                    nullable: true
                    type: string
                  caSecretRef:
                    description: The Secret key that holds PEM certificates to trust in place of the system's.
                    nullable: true
                    properties:
                      key:
                        description: The key within the Secret.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: The Secret's name.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  clientSecretRef:
                    description: 'A Secret with tls.crt and tls.key: a client certificate to present beside another kind of auth.'
                    nullable: true
                    properties:
                      name:
                        description: The name of a Secret in this namespace.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                type: object
                x-kubernetes-validations:
                - message: give either caBundle or caSecretRef
                  rule: '!(has(self.caBundle) && has(self.caSecretRef))'
              tokenOptimization:
                description: 'moderate drops nulls, empty values and link metadata from a JSON reply; aggressive also shortens long arrays and strings. The header X-Token-Optimization wins. Default: none.'
                enum:
                - none
                - moderate
                - aggressive
                - null
                nullable: true
                type: string
            required:
            - endpoint
            type: object
          status:
            description: What the operator last found.
            nullable: true
            properties:
              conditions:
                description: Ready, and the conditions that explain it.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                nullable: true
                type: integer
              servedAs:
                description: The MCP name. It has the resource's name in front when an older resource has the name that was asked for.
                nullable: true
                type: string
              warnings:
                description: Problems that do not stop the resource from being published. Only the first few are listed.
                items:
                  properties:
                    message:
                      description: What was found, and what to do about it.
                      type: string
                    reason:
                      description: The kind of warning, in CamelCase.
                      type: string
                  required:
                  - message
                  - reason
                  type: object
                type: array
            type: object
        required:
        - spec
        title: Tool
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accesspolicies.toolplane.dev
spec:
  group: toolplane.dev
  names:
    categories:
    - toolplane
    kind: AccessPolicy
    plural: accesspolicies
    singular: accesspolicy
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.planRef.name
      name: Plan
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].message
      name: Status
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: An AccessPolicy grants tools of its namespace. Once a namespace has one, callers get only what is granted.
        properties:
          spec:
            description: Who is granted which tools of this namespace.
            properties:
              allow:
                description: Tools that they may call, as globs over toolset/tool, or * for all. A Tool's own name stands for its toolset.
                items:
                  maxLength: 512
                  pattern: ^(\*|[^/]+/[^/]+)$
                  type: string
                maxItems: 256
                type: array
              ask:
                description: Tools that they may call once a person has approved, as globs over toolset/tool. It overrides allow in any policy.
                items:
                  maxLength: 512
                  pattern: ^(\*|[^/]+/[^/]+)$
                  type: string
                maxItems: 256
                type: array
              deny:
                description: Tools that they may neither see nor call, as globs over toolset/tool. It overrides ask and allow in any policy.
                items:
                  maxLength: 512
                  pattern: ^(\*|[^/]+/[^/]+)$
                  type: string
                maxItems: 256
                type: array
              planRef:
                description: The Plan whose limits hold for the calls that this policy covers.
                nullable: true
                properties:
                  name:
                    description: The name of a Plan in this namespace.
                    maxLength: 253
                    minLength: 1
                    type: string
                  per:
                    description: 'Whether each caller has the Plan''s limits, or all callers of one home share them. Default: caller.'
                    enum:
                    - caller
                    - tenant
                    type: string
                required:
                - name
                type: object
              rego:
                description: A Rego module whose rule `allow` must be true for a call to go ahead. Its input has caller, tool and arguments.
                maxLength: 16384
                minLength: 1
                nullable: true
                type: string
              selector:
                description: Narrows the whole policy to the tools that match.
                nullable: true
                properties:
                  matchLabels:
                    additionalProperties:
                      type: string
                    description: Labels that the tool's ToolSet or Tool must have, such as toolplane.dev/category.
                    type: object
                  readOnly:
                    description: With true, only tools whose readOnlyHint is set. With false, only the others.
                    nullable: true
                    type: boolean
                type: object
              subjects:
                description: 'The callers that the policy is for: those that match any one of these.'
                items:
                  properties:
                    issuer:
                      description: 'Who must have authenticated the caller: an OIDC issuer''s URL, kubernetes or certificate. Default: any.'
                      maxLength: 512
                      minLength: 1
                      nullable: true
                      type: string
                    kind:
                      description: What the name is. A Tenant is every caller whose home is the namespace of that name.
                      enum:
                      - ServiceAccount
                      - User
                      - Group
                      - Scope
                      - Subscription
                      - Tenant
                      - Anonymous
                      type: string
                    name:
                      description: The name, or * for every one of the kind.
                      maxLength: 512
                      minLength: 1
                      nullable: true
                      type: string
                    namespace:
                      description: 'The home namespace that the caller must have, or * for any. Default: this namespace for a ServiceAccount or Subscription, else any.'
                      maxLength: 63
                      minLength: 1
                      nullable: true
                      type: string
                  required:
                  - kind
                  type: object
                  x-kubernetes-validations:
                  - message: every kind but Anonymous needs a name
                    rule: has(self.name) != (self.kind == 'Anonymous')
                maxItems: 256
                minItems: 1
                type: array
            required:
            - subjects
            type: object
          status:
            description: What the operator last found.
            nullable: true
            properties:
              conditions:
                description: Ready, and the conditions that explain it.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                nullable: true
                type: integer
              warnings:
                description: Problems that do not stop the resource from being published. Only the first few are listed.
                items:
                  properties:
                    message:
                      description: What was found, and what to do about it.
                      type: string
                    reason:
                      description: The kind of warning, in CamelCase.
                      type: string
                  required:
                  - message
                  - reason
                  type: object
                type: array
            type: object
        required:
        - spec
        title: AccessPolicy
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: plans.toolplane.dev
spec:
  group: toolplane.dev
  names:
    categories:
    - toolplane
    kind: Plan
    plural: plans
    singular: plan
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.limits.perMinute
      name: Per Minute
      type: integer
    - jsonPath: .spec.limits.perDay
      name: Per Day
      type: integer
    - jsonPath: .spec.requiresApproval
      name: Approval
      type: boolean
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A Plan is a set of limits, for Subscriptions and AccessPolicies to name.
        properties:
          spec:
            description: How much a caller may call, and whether a Subscription needs approval.
            properties:
              description:
                description: What the Plan is for.
                nullable: true
                type: string
              limits:
                description: 'A call must be within every limit that is given. Default: no limit.'
                nullable: true
                properties:
                  concurrent:
                    description: The most calls in progress at once.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perDay:
                    description: The most calls in a calendar day, in UTC.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perHour:
                    description: The most calls in an hour, which starts with its first call.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perMinute:
                    description: The most calls in a minute, which starts with its first call.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perMonth:
                    description: The most calls in a calendar month, in UTC.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                  perSecond:
                    description: The most calls in a second, which starts with its first call.
                    format: int64
                    minimum: 1
                    nullable: true
                    type: integer
                type: object
              requiresApproval:
                description: 'Keep a Subscription pending until someone approves it. Default: false.'
                type: boolean
            type: object
          status:
            description: What the operator last found.
            nullable: true
            properties:
              conditions:
                description: Ready, and the conditions that explain it.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                nullable: true
                type: integer
              warnings:
                description: Problems that do not stop the resource from being published. Only the first few are listed.
                items:
                  properties:
                    message:
                      description: What was found, and what to do about it.
                      type: string
                    reason:
                      description: The kind of warning, in CamelCase.
                      type: string
                  required:
                  - message
                  - reason
                  type: object
                type: array
            type: object
        required:
        - spec
        title: Plan
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: subscriptions.toolplane.dev
spec:
  group: toolplane.dev
  names:
    categories:
    - toolplane
    kind: Subscription
    plural: subscriptions
    singular: subscription
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.planRef.name
      name: Plan
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .spec.key.prefix
      name: Key
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .spec.toolSets
      name: ToolSets
      priority: 1
      type: string
    - jsonPath: .spec.expiresAt
      name: Expires
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A Subscription gives an application a key to ToolSets, under a Plan.
        properties:
          spec:
            description: What is asked for. An approval is for exactly this.
            properties:
              application:
                description: The application that holds the key, for people and for audit records.
                maxLength: 253
                nullable: true
                type: string
              auth:
                description: The application's own upstream credential, sent to these ToolSets' APIs in place of theirs.
                nullable: true
                properties:
                  apiKey:
                    description: For type apiKey.
                    nullable: true
                    properties:
                      location:
                        description: 'Where the key goes. Default: as the document''s apiKey scheme says, else header.'
                        enum:
                        - header
                        - query
                        - cookie
                        - null
                        nullable: true
                        type: string
                      name:
                        description: 'The name of the header, query parameter or cookie. Default: as the document''s apiKey scheme says.'
                        nullable: true
                        type: string
                      prefix:
                        description: Text to put before the key, such as "Token ".
                        nullable: true
                        type: string
                      secretRef:
                        description: The Secret key that holds the API key.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    type: object
                  basic:
                    description: For type basic, where the Secret has other keys or the user name is not secret.
                    nullable: true
                    properties:
                      passwordRef:
                        description: The Secret key that holds the password.
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      username:
                        description: The user name, if it is not secret.
                        nullable: true
                        type: string
                      usernameRef:
                        description: The Secret key that holds the user name.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                    required:
                    - passwordRef
                    type: object
                    x-kubernetes-validations:
                    - message: give either username or usernameRef
                      rule: has(self.username) != has(self.usernameRef)
                  headers:
                    description: 'For type headers: several headers at once.'
                    items:
                      properties:
                        name:
                          description: The header's name.
                          type: string
                        prefix:
                          description: Text to put before the value, such as "Token ".
                          nullable: true
                          type: string
                        secretRef:
                          description: The Secret key that holds the value.
                          nullable: true
                          properties:
                            key:
                              description: The key within the Secret.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: The Secret's name.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - key
                          - name
                          type: object
                        value:
                          description: The value, if it is not secret.
                          nullable: true
                          type: string
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: give either value or secretRef
                        rule: has(self.value) != has(self.secretRef)
                    maxItems: 16
                    minItems: 1
                    nullable: true
                    type: array
                  oauth2:
                    description: For type oauth2.
                    nullable: true
                    properties:
                      audience:
                        description: The audience to ask for.
                        nullable: true
                        type: string
                      clientAuthentication:
                        description: 'Whether the client id and secret go in a Basic header or in the posted form. Default: basic.'
                        enum:
                        - basic
                        - post
                        - null
                        nullable: true
                        type: string
                      clientId:
                        description: The client id, if it is not secret.
                        nullable: true
                        type: string
                      clientIdRef:
                        description: The Secret key that holds the client id.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      clientSecretRef:
                        description: The Secret key that holds the client secret.
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      grantType:
                        description: 'How a token is obtained. tokenExchange trades the caller''s token (RFC 8693). Default: clientCredentials.'
                        enum:
                        - clientCredentials
                        - refreshToken
                        - password
                        - tokenExchange
                        - null
                        nullable: true
                        type: string
                      refreshTokenRef:
                        description: 'For grantType refreshToken: the Secret key that holds the refresh token.'
                        nullable: true
                        properties:
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The Secret's name.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      resource:
                        description: The resource to ask for (RFC 8707).
                        nullable: true
                        type: string
                      scopes:
                        description: The scopes to ask for.
                        items:
                          type: string
                        type: array
                      tokenUrl:
                        description: 'The token endpoint. Default: the one in the document''s oauth2 scheme.'
                        nullable: true
                        type: string
                      user:
                        description: 'For grantType password: the resource owner.'
                        nullable: true
                        properties:
                          passwordRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name, if it is not secret.
                            nullable: true
                            type: string
                          usernameRef:
                            description: The Secret key that holds the user name.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordRef
                        type: object
                        x-kubernetes-validations:
                        - message: give either username or usernameRef
                          rule: has(self.username) != has(self.usernameRef)
                    type: object
                    x-kubernetes-validations:
                    - message: give either clientId or clientIdRef
                      rule: '!(has(self.clientId) && has(self.clientIdRef))'
                    - message: grantType refreshToken and refreshTokenRef go together
                      rule: (has(self.grantType) && self.grantType == 'refreshToken') == has(self.refreshTokenRef)
                    - message: grantType password and user go together
                      rule: (has(self.grantType) && self.grantType == 'password') == has(self.user)
                  secretRef:
                    description: The Secret that holds the credential. For basic and wsSecurity it has the keys username and password; for mtls, tls.crt and tls.key.
                    nullable: true
                    properties:
                      key:
                        description: 'The key that holds the token, API key or password. Default: token, api-key or password.'
                        maxLength: 253
                        minLength: 1
                        nullable: true
                        type: string
                      name:
                        description: The name of a Secret in this namespace.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  tokenSource:
                    description: With gateway, the bearer token is the proxy's own projected token. The installer lists where it may go.
                    enum:
                    - gateway
                    - null
                    nullable: true
                    type: string
                  type:
                    description: The kind of credential. In an override, none removes the default credential.
                    enum:
                    - none
                    - bearer
                    - basic
                    - apiKey
                    - headers
                    - oauth2
                    - mtls
                    - wsSecurity
                    type: string
                  wsSecurity:
                    description: 'For type wsSecurity: a UsernameToken in the SOAP header.'
                    nullable: true
                    properties:
                      passwordType:
                        description: 'Whether the password is sent as it is, or as a digest with a nonce. Default: text.'
                        enum:
                        - text
                        - digest
                        - null
                        nullable: true
                        type: string
                      timestamp:
                        description: Also send a Timestamp that expires in five minutes, as WCF services demand.
                        type: boolean
                      user:
                        description: In place of secretRef, where the Secret has other keys or the user name is not secret.
                        nullable: true
                        properties:
                          passwordRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name, if it is not secret.
                            nullable: true
                            type: string
                          usernameRef:
                            description: The Secret key that holds the user name.
                            nullable: true
                            properties:
                              key:
                                description: The key within the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The Secret's name.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - passwordRef
                        type: object
                        x-kubernetes-validations:
                        - message: give either username or usernameRef
                          rule: has(self.username) != has(self.usernameRef)
                    type: object
                required:
                - type
                type: object
                x-kubernetes-validations:
                - message: type bearer needs either secretRef or tokenSource
                  rule: self.type != 'bearer' || has(self.secretRef) != has(self.tokenSource)
                - message: tokenSource needs type bearer
                  rule: self.type == 'bearer' || !has(self.tokenSource)
                - message: type basic needs either secretRef or basic
                  rule: self.type != 'basic' || has(self.secretRef) != has(self.basic)
                - message: type apiKey needs either apiKey.secretRef or secretRef
                  rule: self.type != 'apiKey' || has(self.secretRef) != (has(self.apiKey) && has(self.apiKey.secretRef))
                - message: type headers and the field headers go together
                  rule: (self.type == 'headers') == has(self.headers)
                - message: type oauth2 and the field oauth2 go together
                  rule: (self.type == 'oauth2') == has(self.oauth2)
                - message: type mtls needs secretRef
                  rule: self.type != 'mtls' || has(self.secretRef)
                - message: type wsSecurity needs either secretRef or wsSecurity.user
                  rule: self.type != 'wsSecurity' || has(self.secretRef) != (has(self.wsSecurity) && has(self.wsSecurity.user))
              expiresAt:
                description: When the Subscription ends for good. It can be moved only before then.
                format: date-time
                nullable: true
                type: string
              key:
                description: The digest and prefix of the key, which is itself never stored. `toolplane subscription create` and `rotate` write it.
                nullable: true
                properties:
                  prefix:
                    description: The start of the key, by which people tell it from others.
                    maxLength: 80
                    nullable: true
                    type: string
                  sha256:
                    description: The SHA-256 of the key, as 64 hex digits in lower case.
                    pattern: ^[0-9a-f]{64}$
                    type: string
                required:
                - sha256
                type: object
              planRef:
                description: The Plan whose limits hold for the key.
                properties:
                  name:
                    description: The name of a Plan in this namespace.
                    maxLength: 253
                    minLength: 1
                    type: string
                required:
                - name
                type: object
              toolSets:
                description: The ToolSets of this namespace that the key may use.
                items:
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 64
                minItems: 1
                type: array
            required:
            - planRef
            - toolSets
            type: object
          status:
            description: What approvers decided, and what the operator last published.
            nullable: true
            properties:
              approval:
                description: Written by an approver. It counts only while the spec has this digest.
                nullable: true
                properties:
                  specDigest:
                    description: The digest of the spec that is approved.
                    pattern: ^[0-9a-f]{64}$
                    type: string
                required:
                - specDigest
                type: object
              conditions:
                description: Ready, and the conditions that explain it.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              expiresAt:
                description: The expiry that is published. Once it has passed, no edit brings the Subscription back.
                format: date-time
                nullable: true
                type: string
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                nullable: true
                type: integer
              phase:
                description: The state that is published to the proxies. Only the key of an Active Subscription works.
                enum:
                - Pending
                - Active
                - Suspended
                - Revoked
                - Expired
                - null
                nullable: true
                type: string
              publishedAt:
                description: When the last change of spec or phase was published.
                format: date-time
                nullable: true
                type: string
              revocation:
                description: Written by an approver. It blocks the key for good.
                nullable: true
                properties:
                  reason:
                    description: Why. The holder of the key is told.
                    maxLength: 512
                    minLength: 1
                    type: string
                required:
                - reason
                type: object
              specDigest:
                description: The digest of the spec, as approval.specDigest takes it.
                nullable: true
                type: string
              suspension:
                description: Written by an approver. It blocks the key until it is removed.
                nullable: true
                properties:
                  reason:
                    description: Why. The holder of the key is told.
                    maxLength: 512
                    minLength: 1
                    type: string
                required:
                - reason
                type: object
              warnings:
                description: Problems that do not stop the resource from being published. Only the first few are listed.
                items:
                  properties:
                    message:
                      description: What was found, and what to do about it.
                      type: string
                    reason:
                      description: The kind of warning, in CamelCase.
                      type: string
                  required:
                  - message
                  - reason
                  type: object
                type: array
            type: object
        required:
        - spec
        title: Subscription
        type: object
        x-kubernetes-validations:
        - message: 'a revocation is final: create another Subscription'
          rule: '!has(oldSelf.status) || !has(oldSelf.status.revocation) || (has(self.status) && has(self.status.revocation) && self.status.revocation.reason == oldSelf.status.revocation.reason)'
        - message: 'Revoked and Expired are final: create another Subscription'
          rule: '!has(oldSelf.status) || !has(oldSelf.status.phase) || !(oldSelf.status.phase in [''Revoked'', ''Expired'']) || (has(self.status) && has(self.status.phase) && self.status.phase == oldSelf.status.phase)'
        - message: to revoke, set status.revocation.reason
          rule: '!has(self.status) || !has(self.status.phase) || self.status.phase != ''Revoked'' || has(self.status.revocation)'
    served: true
    storage: true
    subresources:
      status: {}
