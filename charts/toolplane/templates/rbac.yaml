{{/* What the operator does in each namespace that it watches. */}}
{{- define "toolplane.rules.watch" }}
- apiGroups: [toolplane.dev]
  resources: [toolsets, accesspolicies, plans, subscriptions]
  verbs: [get, list, watch]
- apiGroups: [toolplane.dev]
  resources: [tools]
  verbs: [get, list, watch, create, update, delete]
- apiGroups: [toolplane.dev]
  resources: [toolsets/status, tools/status, accesspolicies/status, plans/status, subscriptions/status]
  verbs: [patch]
- apiGroups: [""]
  resources: [secrets, configmaps]
  verbs: [get, list, watch]
- apiGroups: [events.k8s.io]
  resources: [events]
  verbs: [create]
{{- end }}

{{/* What it does in its own: the snapshot, the copied credentials and the election. */}}
{{- define "toolplane.rules.publish" }}
- apiGroups: [""]
  resources: [configmaps]
  verbs: [get, list, watch, create, delete]
- apiGroups: [""]
  resources: [configmaps]
  resourceNames: [toolplane-snapshot]
  verbs: [update]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, list, watch, create, update, delete]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [toolplane-operator]
  verbs: [get, update]
{{- end }}

{{- define "toolplane.rules.serve" }}
- apiGroups: [""]
  resources: [configmaps]
  verbs: [get, list, watch]
- apiGroups: [""]
  resources: [secrets]
  verbs: [list, watch]
{{- end }}

{{- define "toolplane.rules.tokenReview" }}
- apiGroups: [authentication.k8s.io]
  resources: [tokenreviews]
  verbs: [create]
{{- end }}

{{- $name := include "toolplane.fullname" $ }}
{{- $global := include "toolplane.globalName" $ }}

{{- range .Values.watchNamespaces | default (list "") }}
{{- include "toolplane.roleAndBinding" (dict
  "root" $ "role" "operator" "name" (print $global ":watch") "namespace" . "rules" (include "toolplane.rules.watch" $)
) }}
{{- end }}

{{- range $role, $rules := dict "operator" "toolplane.rules.publish" "proxy" "toolplane.rules.serve" }}
{{- include "toolplane.roleAndBinding" (dict
  "root" $ "role" $role "name" (print $name "-" $role) "namespace" $.Release.Namespace "rules" (include $rules $)
) }}
{{- end }}

{{- if .Values.rbac.tokenReview }}
{{- include "toolplane.roleAndBinding" (dict
  "root" $ "role" "proxy" "name" (print $global ":token-review") "rules" (include "toolplane.rules.tokenReview" $)
) }}
{{- end }}

{{- /* The right to request a Subscription is not the right to approve it, nor to change what it is held to. */}}
{{- $read := list "get" "list" "watch" }}
{{- $write := list "create" "update" "patch" "delete" "deletecollection" }}
{{- $approve := dict "resources" (list "subscriptions/status") "verbs" (list "get" "update" "patch") }}
{{- $roles := dict }}
{{- if .Values.rbac.aggregate }}
{{- $_ := set $roles "approver" (list $approve (dict "resources" (list "subscriptions" "plans") "verbs" $read)) }}
{{- $_ := set $roles "view" (list (dict "resources" (list "toolsets" "tools" "accesspolicies" "plans" "subscriptions") "verbs" $read)) }}
{{- $_ := set $roles "edit" (list (dict "resources" (list "toolsets" "tools" "subscriptions") "verbs" $write)) }}
{{- $_ := set $roles "admin" (list $approve (dict "resources" (list "accesspolicies" "plans") "verbs" $write)) }}
{{- end }}
{{- range $role, $rules := $roles }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ print $global ":" $role | quote }}
  labels:
    {{- include "toolplane.labels" $ | nindent 4 }}
    {{- if ne $role "approver" }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
    {{- end }}
rules:
  {{- range $rules }}
  - apiGroups: [toolplane.dev]
    resources: {{ toJson .resources }}
    verbs: {{ toJson .verbs }}
  {{- end }}
{{- end }}
