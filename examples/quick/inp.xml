<?xml version="1.0" encoding="UTF-8"?>
<!-- A first run. examples/cu has the same crystal with a higher Kmax and eight times the k points. -->
<fleurInput fleurInputVersion="0.38">
  <comment>fcc Cu, coarse and quick</comment>
  <calculationSetup>
    <cutoffs Kmax="4.0" Gmax="12.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="1"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="19" mode="hist" fermiSmearingEnergy="0.01">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="8" ny="8" nz="8"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="6.651">
      <bravaisMatrix>
        <row-1>0.0 0.5 0.5</row-1>
        <row-2>0.5 0.0 0.5</row-2>
        <row-3>0.5 0.5 0.0</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Cu" element="Cu" atomicNumber="29">
      <mtSphere radius="2.2" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2) (3d3/2) (3d5/2) (4s1/2)</valenceConfig>
        <stateOccupation state="(4s1/2)" spinUp="0.5" spinDown="0.5"/>
      </electronConfig>
      <energyParameters s="4" p="4" d="3" f="4"/>
      <lo type="SCLO" l="0" n="3"/>
      <lo type="SCLO" l="1" n="3"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Cu">
      <relPos>0 0 0</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>0 1/8 1/8</q>
        <q>0 2/8 2/8</q>
        <q>0 3/8 3/8</q>
        <q>0 4/8 4/8</q> <!-- X -->
        <q>2/8 5/8 5/8</q>
        <q>4/8 6/8 6/8</q>
        <q>6/8 7/8 7/8</q>
        <q>1 1 1</q> <!-- Gamma, of the next zone -->
        <q>7/8 7/8 7/8</q>
        <q>6/8 6/8 6/8</q>
        <q>5/8 5/8 5/8</q>
        <q>4/8 4/8 4/8</q> <!-- L -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
