{{/*
The ServiceAccount and Deployment of a role. Takes a dict of root, role, port, scheme, gracePeriod and args, and
optionally env, volumes, volumeMounts and autoscaled.
*/}}
{{- define "toolplane.workload" -}}
{{- $ := .root -}}
{{- $own := get $.Values .role -}}
{{- $selector := include "toolplane.roleSelector" (list $ .role) -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "toolplane.metadata" (list $ .role) | nindent 2 }}
  {{- with $own.serviceAccountAnnotations }}
  annotations: {{ toJson . }}
  {{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "toolplane.metadata" (list $ .role) | nindent 2 }}
spec:
  {{- if not .autoscaled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- $selector | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "toolplane.labels" $ | fromYaml) (fromYaml $selector) $own.podLabels | toYaml | nindent 8 }}
      {{- with $own.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "toolplane.fullname" $ }}-{{ .role }}
      # A Service named toolplane would add TOOLPLANE_* variables, which are how flags are set.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .gracePeriod }}
      securityContext: {{ toJson $.Values.podSecurityContext }}
      {{- with $.Values.imagePullSecrets }}
      imagePullSecrets: {{ toJson . }}
      {{- end }}
      {{- range $field := list "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- with get $own $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      {{- if not $own.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              {{- $selector | nindent 14 }}
        {{- end }}
      {{- end }}
      containers:
        - name: {{ .role }}
          {{- with $.Values.image }}
          image: "{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}"
          imagePullPolicy: {{ .pullPolicy }}
          {{- end }}
          args:
            - {{ .role }}
            - --namespace={{ $.Release.Namespace }}
            - --listen=0.0.0.0:{{ .port }}
            - --metrics-listen=0.0.0.0:9090
            - {{ print "--log-level=" $.Values.logLevel | quote }}
            {{- with $.Values.otlpEndpoint }}
            - {{ print "--otlp-endpoint=" . | quote }}
            {{- end }}
            {{- range $rule, $cidrs := $.Values.egress }}
            {{- with $cidrs }}
            - {{ printf "--egress-%s=%s" $rule (join "," .) | quote }}
            {{- end }}
            {{- end }}
            {{- range concat .args $own.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- with concat (default list .env) $own.extraEnv }}
          env: {{ toJson . }}
          {{- end }}
          ports:
            - {name: http, containerPort: {{ .port }}}
            - {name: metrics, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ upper .scheme }}}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ upper .scheme }}}
            periodSeconds: 3
            timeoutSeconds: 3
          resources: {{ toJson $own.resources }}
          securityContext: {{ toJson $.Values.securityContext }}
          {{- with concat (default list .volumeMounts) $own.extraVolumeMounts }}
          volumeMounts: {{ toJson . }}
          {{- end }}
      {{- with concat (default list .volumes) $own.extraVolumes }}
      volumes: {{ toJson . }}
      {{- end }}
{{- end }}

{{/*
A role and its binding to the ServiceAccount of `role`. Takes a dict of root, role, name and rules, and a namespace
unless the permissions are cluster-wide.
*/}}
{{- define "toolplane.roleAndBinding" -}}
{{- $kind := ternary "ClusterRole" "Role" (empty .namespace) -}}
{{- $metadata := dict "name" .name "labels" (include "toolplane.labels" .root | fromYaml) -}}
{{- with .namespace }}{{ $_ := set $metadata "namespace" . }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  {{- trim .rules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ quote .name }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "toolplane.fullname" .root }}-{{ .role }}
    namespace: {{ quote .root.Release.Namespace }}
{{- end }}
